import numpy as np
import pytest

import fitkit as fk
from fitkit._internals import internals
from fitkit.cli._output import collected_warnings
from fitkit.density._set_up import set_up
from fitkit.likelihoods._flexible import Flexible, Form
from fitkit.likelihoods._interface import Choice
from fitkit.likelihoods._kalman import Kalman
from fitkit.models._catalogue import system_of


def later(culture, row, by):
    frame = culture[1].copy()
    frame.iloc[row:, 0] += by
    return frame


def test_a_mistyped_time_is_named_before_the_fit_and_left_out(nicholson, culture, tmp_path, capsys):
    later(culture, 179, 35442).to_csv(tmp_path / "a.csv", index=False)
    with collected_warnings():
        series = fk.read_series(tmp_path / "a.csv")
        problem = set_up(system_of(nicholson), series, None, None, Choice("kalman"), None)
        assert "Time 35800 (line 181) is far from the rest" in capsys.readouterr().err
    assert problem.observed.grid.times[-1] == 356
    assert "long-gap" in [x.code for x in internals(problem.observed.data).warnings]


def test_the_stretches_beside_a_long_gap_are_scored_as_two_records(nicholson, culture):
    system, series = system_of(nicholson), fk.read_series(later(culture, 90, 20_000))
    sets = culture[0][list(system.parameter_names)].to_numpy(float)[None]
    whole = Kalman(system, series, 1.0)
    halves = [Kalman(system, fk.read_series(x), 1.0) for x in (culture[1][:90], culture[1][90:])]
    assert whole(sets, 30) == pytest.approx(halves[0](sets, 30) + halves[1](sets, 210))
    scored = whole.scored(whole.channels[0], 30)
    assert whole.predictions(sets, 30)[0][0, scored, -1].sum() == pytest.approx(whole(sets, 30)[0])
    rival = Flexible("flexible", series, Form(seasonal=True), 36, (20, 70))
    assert (rival.scored(rival.channels[0], 30) == scored).all()
    assert scored.sum() == 150


def test_the_flexible_model_skips_whole_seasons_of_a_long_gap(culture):
    rival = Flexible("flexible", fk.read_series(later(culture, 90, 20_000)), Form(), 36, (20, 70))
    nodes, season = rival._places(17.3)[0], 17.3
    skipped = np.ptp(rival.times) / rival.step - nodes[-1]
    assert nodes[-1] < 300
    assert abs(skipped - season * round(skipped / season)) <= 0.5
