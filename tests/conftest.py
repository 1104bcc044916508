"""Shared models and data. Each new set of equations costs seconds of compiling, so reuse these."""

import contextlib
import gc
import os
from pathlib import Path

import numpy as np
import pytest
from cultures import count_cultures, draw_truths

import fitkit as fk
from fitkit.report.render import _html
from fitkit.runtime._effort import Effort, current_effort

# Most tests fit two or three parameters, for which less will do. The rule for convergence stays.
BRISK = Effort(
    population=128,
    population_rounds=4,
    all_rivals=False,
    bands=3,
    prior_draws=1024,
    regime_draws=1024,
    checks_fits=False,  # which would compile a simulator and a second filter for every model
)
TWO_SPECIES = """
name = "host-parasitoid"

[flows]
births = { to = "H", rate = "r * H(t - tau) * exp(-H(t - tau) / K)", noise = "sigma_h" }
deaths = { from = "H", rate = "m * H" }
attacks = { from = "H", rate = "a * H * W" }
wasps = { to = "W", rate = "a * H(t - lambda) * W(t - lambda)", noise = "sigma_w" }
losses = { from = "W", rate = "d * W" }

[observe]
hosts = { value = "H", error = "negative-binomial", noise = "sigma_y" }
wasps = { value = "W", error = "negative-binomial", noise = "sigma_y" }
"""


def pytest_configure(config):
    # Kernels are kept between runs, but apart from the user's own cache.
    os.environ["FITKIT_CACHE_DIR"] = str(Path(__file__).parents[1] / ".test_cache")
    # The suite has a process for each core already.
    os.environ["FITKIT_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.set_threshold(100_000)  # as the command line does, which shortens compiling
    config.addinivalue_line("markers", "counts: needs Nicholson's counts in FITKIT_DATA_DIR")
    config.addinivalue_line("markers", "posix: needs fork, signals or limits that Windows lacks")
    config.addinivalue_line("markers", "thorough: searches and samples with the product's effort")
    config.addinivalue_line("markers", "slow(brisk): run only with -m slow; thorough, unless brisk")


def pytest_collection_modifyitems(items):
    """Two workers must not compile one model at once, nor end with a long file."""
    first = ["commands", "solve", "skewed", "discrete_time", "compare", "batch", "docs", "series"]
    first += ["particle", "checks", "fit", "published", "checkpoint", "totals", "attractor"]
    first += ["rivals", "seasons", "varying_delays", "hidden", "experiments", "at_defaults"]
    places = {f"test_{name}": place for place, name in enumerate(first)}
    items.sort(key=lambda item: places.get(item.path.stem, len(first)))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    slow = item.get_closest_marker("slow")
    full = item.get_closest_marker("thorough") or (slow and not slow.kwargs.get("brisk"))
    current_effort.set(Effort() if full else BRISK)
    _html._DPI = 50  # no test looks closely at a pixel
    if item.get_closest_marker("posix") and os.name != "posix":
        pytest.skip("needs a POSIX system")
    if item.get_closest_marker("counts") and not os.environ.get("FITKIT_DATA_DIR"):
        pytest.skip("needs Nicholson's counts: set FITKIT_DATA_DIR to a folder that holds them")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("FITKIT_SKIPS_FAIL"):
        report.outcome, report.longrepr = "failed", f"A skip fails here: {report.longrepr}"
    return report


@pytest.fixture
def disk_with_room():
    """A context in which no file can grow past so many bytes."""
    resource = pytest.importorskip("resource", reason="needs a POSIX system")

    @contextlib.contextmanager
    def limited(size):
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return limited


@pytest.fixture(scope="session")
def nicholson():
    return fk.models.get("nicholson")


@pytest.fixture
def flies():
    """The parameters of the adult-limited culture."""
    return {"P": 8.8, "N0": 600, "delta": 0.27, "tau": 14.8}


@pytest.fixture(scope="session")
def linear():
    return fk.Model({"x": "-a * x - b * x(t - tau) + c * y", "y": "-d * y"}, signed=["x", "y"])


@pytest.fixture(scope="session")
def two_species(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "two.toml"
    path.write_text(TWO_SPECIES)
    return fk.models.get(path)


@pytest.fixture
def hosts_and_wasps():
    return {"r": 2.0, "K": 2000, "m": 0.2, "a": 0.0004, "d": 0.5, "tau": 4.0, "lambda": 2.0}


@pytest.fixture(scope="session")
def culture():
    """The truth and the counts of a persistent culture, from a simulator that is not fitkit's."""
    random = np.random.default_rng(7)
    truths = draw_truths(2, random).iloc[1:]
    return truths.iloc[0], count_cultures(truths, random)[0]


@pytest.fixture(scope="session")
def counts(culture):
    return fk.read_series(culture[1])
