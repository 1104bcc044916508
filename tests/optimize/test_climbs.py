"""Local climbs on a density whose top is known."""

import numpy as np
import pytest

from fitkit.optimize._search import distinct_modes, maximise_locally

TOP, SIZES = np.array([0.3, 0.6, 0.999]), np.array([0.001, 0.1, 0.02])
START = np.array([0.32, 0.1, 0.8])


class Counted:
    calls = 0

    def __call__(self, points):
        self.calls += 1
        inside = ((points >= 0) & (points <= 1)).all(axis=1)
        return np.where(inside, -4 * np.log1p((((points - TOP) / SIZES) ** 2).sum(1) / 8), -np.inf)


def test_a_rough_climb_reaches_a_narrow_top_beside_a_face():
    position, height = maximise_locally(Counted(), START)
    assert height > -1e-4
    assert (position - TOP) / SIZES == pytest.approx(0, abs=0.02)


def test_a_climb_ends_early_at_a_known_mode_and_adds_no_other():
    whole, early = Counted(), Counted()
    known = distinct_modes(Counted(), [maximise_locally(whole, START)])
    peak = maximise_locally(early, START, known=known)
    assert early.calls < whole.calls
    assert [id(x) for x in distinct_modes(Counted(), [peak], known)] == [id(known[0])]
