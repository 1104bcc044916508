"""The best fits on each side of the stability boundary."""

import numpy as np
import pytest
from cultures import count_cultures, draw_truths

import fitkit as fk


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fitkit.FitkitWarning")
def test_no_replicate_owes_a_large_statistic_to_a_fit_that_stalled():
    """Without restarts, two of these replicates of a stable null gave 15 and 37.

    Under the full search for modes, the largest is 10.1.
    """
    random = np.random.default_rng(3)
    series = fk.read_series(count_cultures(draw_truths(8, random), random)[3][:90])
    found = fk.likelihood_ratio_test(series, replicates=19, checkpoint=False)
    assert (found.null, found.p_value) == ("stable", 0.05)
    assert found.statistics.max() < 12
