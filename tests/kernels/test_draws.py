import numba
import numpy as np
import pytest
from scipy import stats

from fitkit.kernels._draws import STREAM, binomial, gamma, normal, poisson, seed_stream
from fitkit.kernels._lanes import PARTICLE_WIDTH, in_lanes, lane_record


@numba.njit
def fill(kind, first, second, streams, outs):
    stream, rows = in_lanes(streams[0]), in_lanes(outs[0]).rows
    for i in range(len(rows)):
        if kind == 0:
            rows[i] = normal(stream)
        elif kind == 1:
            rows[i] = gamma(stream, rows[i] + first)
        elif kind == 2:
            rows[i] = poisson(stream, rows[i] + first)
        else:
            rows[i] = binomial(stream, rows[i] + first, rows[i] + second)


@pytest.mark.parametrize(
    ("kind", "first", "second", "expected"),
    [
        (0, 0, 0, stats.norm()),
        *((1, shape, 0, stats.gamma(shape, scale=1 / shape)) for shape in (0.05, 0.9, 1, 40)),
        *((2, mean, 0, stats.poisson(mean)) for mean in (0.3, 11.9, 12.1, 5000)),
        *((3, n, p, stats.binom(n, p)) for n, p in ((3, 0.4), (25, 0.5), (90, 0.95), (4000, 0.2))),
    ],
)
def test_each_draw_has_its_distribution(kind, first, second, expected):
    streams = lane_record(STREAM)
    outs = lane_record(np.dtype([("rows", "f8", (12_500, PARTICLE_WIDTH))]))
    out = outs["rows"]
    seed_stream(streams, np.random.default_rng(1))
    fill(kind, float(first), float(second), streams, outs)
    points = expected.ppf([0.001, *np.linspace(0.02, 0.98, 25), 0.999])
    chances = expected.cdf(points)
    errors = np.sqrt(chances * (1 - chances) / out.size)
    assert (abs((out.reshape(-1, 1) <= points).mean(axis=0) - chances) <= 4 * errors).all()
