import numpy as np
import pandas as pd
import pytest
from cultures import count_cultures, draw_truths
from exact import PLAIN, autocovariance, autoregression
from scipy import linalg

import fitkit as fk

pytestmark = pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")


def known(model, series, params, free):
    """A posterior that is all but one point."""
    fixed = {name: value for name, value in params.items() if name != free}
    priors = {free: (params[free], 1.001 * params[free])}
    return fk.sample(model, series, priors, fixed, likelihood="kalman", max_steps=8)


def test_is_the_exact_prediction_with_a_delay_a_hidden_state_and_large_errors(linear):
    params = {"a": 0.4, "b": 0.9, "tau": 1.3, "c": 1.5, "d": 0.2}
    params |= {"sigma_x": 0.3, "sigma_y": 0.8, "sigma_y_x": 0.8}
    matrix = linalg.toeplitz(autocovariance(**params)[:128:2])
    values = np.linalg.cholesky(matrix) @ np.random.default_rng(2).normal(size=64)
    series = fk.read_series(pd.DataFrame({"t": np.arange(64) / 2, "x": values}))
    found = fk.forecast(known(linear, series.between(0, 28), params, "a"), held_out=series)
    gain = np.linalg.solve(matrix[:57, :57], matrix[:57, 57:]).T
    mean, spread = gain @ values[:57], np.sqrt(np.diag(matrix[57:, 57:] - gain @ matrix[:57, 57:]))
    assert (np.abs(found.paths["x"].mean(axis=0) - mean) < 0.12 * spread).all()
    assert found.paths["x"].std(axis=0) == pytest.approx(spread, rel=0.06)
    assert (np.abs(found.table["upper"] - mean - 1.96 * spread) < 0.25 * spread).all()
    assert np.abs(mean).max() > spread.min()  # so a forecast that ignored the past would fail
    assert found.table["observed"].tolist() == values[57:].tolist()


@pytest.mark.slow(brisk=True)
def test_intervals_hold_the_counts_of_another_simulator():
    random, inside = np.random.default_rng(5), []
    truths = draw_truths(8, random)
    for (_, truth), frame in zip(truths.iterrows(), count_cultures(truths, random), strict=True):
        series = fk.read_series(frame[:60])
        posterior = known("nicholson", series.between(0, 70), truth.drop("regime").to_dict(), "P")
        table = fk.forecast(posterior, held_out=series).table
        ends = (("lower", "upper"), ("lower_50", "upper_50"))
        inside.append([table["observed"].between(table[a], table[b]).mean() for a, b in ends])
    wide, narrow = np.mean(inside, axis=0)
    assert (wide > 0.88, 0.35 < narrow < 0.65) == (True, True)


def test_a_change_in_the_held_out_values_is_named_and_so_is_a_mistake(linear):
    frame = autoregression(60).to_frame()
    frame.loc[50:] += 30
    series = fk.read_series(frame)
    posterior = known(linear, series.between(0, 49), PLAIN | {"a": 0.4, "sigma_x": 1}, "a")
    with pytest.warns(fk.FitkitWarning, match="Only 0% of the values held out"):
        fk.forecast(posterior, held_out=series)
    assert fk.forecast(posterior, 3).table.index.tolist() == [50, 51, 52]
    for options, words in [
        ({"times": [40, 60]}, "after the last one fitted, 49"),
        ({"ahead": 0.1}, "ahead must be a time from 1"),
        ({"ahead": 5, "held_out": series}, "only one of"),
        ({"held_out": series.between(0, 49)}, "values after time 49"),
    ]:
        with pytest.raises(fk.FitkitError, match=words):
            fk.forecast(posterior, **options)
    with pytest.raises(fk.SettingError, match="This is a Summary"):
        fk.forecast(fk.summarize(series))
