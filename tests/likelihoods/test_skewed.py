"""The skewed filter, against the particle filter and on cultures whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from calibration import judge
from calibration_summary import outcomes
from cultures import count_cultures, draw_truths
from panels import from_prior

import fitkit as fk
from fitkit.likelihoods._kalman import Skewed
from fitkit.models._catalogue import system_of


@pytest.mark.filterwarnings("ignore:The particle filter collapses")
@pytest.mark.slow(brisk=True)
def test_closes_most_of_the_gap_between_the_gaussian_and_particle_filters(nicholson):
    random, gaps = np.random.default_rng(3), []
    truths = draw_truths(8, random)
    for (_, truth), frame in zip(truths.iterrows(), count_cultures(truths, random), strict=True):
        given = nicholson, fk.read_series(frame), truth.drop("regime")
        exact = fk.log_likelihood(*given, "particle", 30, step=0.5, particles=2000)
        gaps.append([exact - fk.log_likelihood(*given, x, 30) for x in ("kalman", "skewed")])
    gaussian, skewed = np.mean(gaps, axis=0)
    assert gaussian > 8
    assert abs(skewed) < gaussian / 5


def test_is_the_gaussian_filter_where_noise_is_slight(nicholson, flies):
    params = flies | {"P": 1.5, "N0": 1e9, "sigma_p": 1e-3, "sigma_d": 1e-3, "sigma_y": 1e-4}
    values = 1e9 * np.log(1.5 / 0.27) * np.random.default_rng(1).normal(1, 2e-4, 60)
    series = fk.read_series(pd.DataFrame({"day": range(60), "adults": values}))
    gaussian, skewed = (
        fk.log_likelihood(nicholson, series, params, x) for x in ("kalman", "skewed")
    )
    assert skewed == pytest.approx(gaussian, abs=0.01)


def test_days_or_hours_give_the_same_likelihood(nicholson, culture, counts):
    days = culture[0].drop("regime")
    hours = days * 24.0 ** pd.Series([-1, -1, 0, 1, 0.5, 0.5, 0], index=days.index)
    hourly = fk.read_series(culture[1].assign(day=24 * culture[1]["day"]))
    expected = fk.log_likelihood(nicholson, counts, days, "skewed")
    assert fk.log_likelihood(nicholson, hourly, hours, "skewed") == pytest.approx(
        expected, abs=1e-6
    )


def test_a_set_scores_the_same_alone_and_among_others_even_across_gaps(nicholson, culture):
    system, frame = system_of(nicholson), culture[1].drop(range(60, 90))
    centre = culture[0][system.parameter_names].to_numpy(float)
    sets = centre * np.random.default_rng(1).uniform(0.1, 2, (20, len(centre)))
    skewed = Skewed(system, fk.read_series(frame))
    alone = [skewed(one[None], 40)[0] for one in sets]
    assert np.isfinite(alone).all()
    assert skewed(sets, 40) == pytest.approx(alone, rel=1e-9)


@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
@pytest.mark.thorough
@pytest.mark.slow(brisk=True)
def test_a_slice_of_the_calibration_study():
    cases = from_prior(2, np.random.default_rng(1))
    table = pd.DataFrame([case.truth | judge(None, case) for case in cases])
    assert table["converged"].all()
    assert not outcomes(table)["wrong"].any()
    stated = [row[f"p_{row['regime'].replace('-', '_')}"] for _, row in table.iterrows()]
    assert np.mean(stated) > 0.5  # a guess would give a third
    ranks = table.filter(regex="^rank_").to_numpy()
    assert ranks.shape == (2, 7)
    assert np.mean(abs(ranks - 0.5) < 0.475) > 0.8


@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
def test_it_is_the_default_for_intervals_and_not_for_point_fits(culture, counts):
    given = {"model": "nicholson", "series": counts.between(0, 80)}
    given["fixed"] = culture[0].drop(["regime", "P"])
    found = [fk.sample(**given, max_steps=8), fk.profile_likelihood(**given).fit, fk.fit(**given)]
    assert [x.to_dict()["likelihood"] for x in found] == ["skewed", "skewed", "kalman"]
