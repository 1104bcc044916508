import json
import pickle

import pytest

import fitkit as fk


def test_a_warning_is_text_with_a_code_wherever_it_goes(counts, tmp_path):
    with pytest.warns(fk.FitkitWarning) as caught:
        found = fk.sample("nicholson", counts, max_steps=8)
    assert caught[0].message.code == "not-converged"
    for result in (
        found,
        pickle.loads(pickle.dumps(found)),
        fk.load(found.save(tmp_path / "a.nc")),
    ):
        assert isinstance(result.warnings[0], str)
        assert result.warnings[0].code == "not-converged"
    content = json.loads(json.dumps(found.to_dict()))
    assert content["warning_codes"] == [warning.code for warning in found.warnings]
