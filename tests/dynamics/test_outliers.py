import numpy as np
import pytest

import fitkit as fk


@pytest.mark.parametrize("factor", [10, 0.1, 1])
def test_a_summary_names_a_typo_in_a_peak_with_its_line(culture, tmp_path, factor):
    frame = culture[1].copy()
    row = int(frame["adults"][60:120].idxmax())
    frame.loc[row, "adults"] = round(factor * frame["adults"][row])
    frame.to_csv(tmp_path / "a.csv", index=False)
    found = fk.summarize(fk.read_series(tmp_path / "a.csv").between(20, 358)).warnings
    named = [f"See line {row + 2}." in x for x in found if x.code == "value-outlier"]
    assert named == [True] * (factor != 1)


@pytest.mark.parametrize("seed", range(6))
def test_white_noise_has_no_coherence(seed):
    values = np.random.default_rng(seed).poisson(100, 120)
    summary = fk.summarize(fk.read_series({"day": np.arange(120), "n": values}))
    assert summary.coherence_number == 0.05
    assert "The period is" not in str(summary)


def test_a_short_clean_cycle_is_not_taken_for_noise():
    values = 100 + 50 * np.sin(np.arange(14) * 2 * np.pi / 5.3)
    assert fk.summarize(fk.read_series({"day": np.arange(14), "n": values})).coherence_number > 5
