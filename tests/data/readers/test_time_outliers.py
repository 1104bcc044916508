"""A mistyped time is named, and a file that is merely out of order is not."""

import numpy as np
import pandas as pd
import pytest

import fitkit as fk

DATES = pd.date_range("2022-01-03", periods=104, freq="7D").strftime("%Y-%m-%d")


@pytest.mark.parametrize(
    ("rows", "year"), [([53], "2022"), ([40], "2032"), ([56, 57, 58], "2021"), ([103], "2033")]
)
@pytest.mark.parametrize("way", [1, -1])
def test_a_wrong_year_is_named_with_its_line(rows, year, way, tmp_path):
    dates = [year + date[4:] if row in rows else date for row, date in enumerate(DATES)]
    pd.DataFrame({"date": dates, "n": range(104)})[::way].to_csv(tmp_path / "a.csv", index=False)
    line = 2 + (rows[0] if way > 0 else 103 - rows[-1])
    with pytest.warns(fk.FitkitWarning, match=f"line {line}: date {year}.* is out of step"):
        fk.read_series(tmp_path / "a.csv")


@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
def test_a_fit_keeps_the_doubt_for_its_report(culture, tmp_path):
    frame = culture[1][:40].copy()
    frame.loc[30, "day"] = 5
    found = fk.fit("nicholson", fk.read_series(frame), fixed=culture[0].drop(["regime", "P"]))
    assert "day 5 is out of step" in fk.load(found.save(tmp_path / "fit.nc")).warnings[0]


@pytest.mark.parametrize(
    "order",
    [np.r_[:30, 31:104, 30], np.r_[50:104, :50], np.random.default_rng(1).permutation(104)],
)
def test_rows_in_another_order_give_the_same_and_no_warning(order):
    values = np.where(np.arange(104) == 5, np.nan, np.arange(104))
    series = fk.read_series(pd.DataFrame({"date": DATES, "n": values}).iloc[order])
    assert np.array_equal(series.to_frame()["n"], values, equal_nan=True)
    assert repr(series).endswith(
        "(counts, 1 missing); time from 'date', 0 to 721, in days since 2022-01-03"
    )
