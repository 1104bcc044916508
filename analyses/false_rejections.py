"""How often the likelihood-ratio tests reject a true null at 5%. Run it again to go on.

Cultures are of the standard panel, with 90 counts. P, delta, N0 and sigma_p are fitted, and the
rest are fixed at their true values unless they are tested.

    zero     the counts have no error beyond Poisson's: is sigma_y zero?
    same     two cultures have one truth: is N0 the same in both?
    regime   the growth per cycle is within 0.05 of the boundary: is the true regime rejected?
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from calibration_summary import share
from cultures import RANGES, count_cultures, draw_truths
from workers import study_parser

import fitkit as fk
from fitkit.comparison import _bootstrap
from fitkit.runtime import _effort
from fitkit.runtime._progress import Progress

SEED, SIZE, COUNTS, REPLICATES = 1707, 200, 90, 19
QUIET = {"checkpoint": False, "progress": False}
NEAR_THE_BOUNDARY = {"quasi-cycle": (-0.05, 0.0), "persistent": (0.0, 0.05)}
# With the delay known there is one mode, so a small search finds it.
EFFORT = _effort.Effort(bands=1, prior_draws=256, generations=10, checks_fits=False)


class Case(NamedTuple):
    truth: dict[str, Any]
    frames: list[pd.DataFrame]
    seed: int

    def known(self, *names: str) -> dict[str, float]:
        return {name: self.truth[name] for name in ("tau", "sigma_d", *names)}


def bootstrap(test: Callable[..., Any], matters: Callable[[Any], bool] = lambda _: True) -> bool:
    """Whether it rejects. Of 19 replicates, one as large as the data settles that it does not, so
    they are refitted one by one, which saves four fifths of the time and changes no outcome.
    """
    with mock.patch.object(_bootstrap, "refit", return_value=np.ones(REPLICATES)) as put_off:
        found = test(replicates=REPLICATES, progress=False)
    (statistic, problems, replicates, *_), sign = put_off.call_args.args, found.statistics[0]
    return matters(found) and all(
        sign * _bootstrap.refit(statistic, problems, [x], None, Progress(False))[0]
        < found.statistic
        for x in replicates
    )


def nested(case: Case, data: Any, null: dict[str, Any], full: dict[str, Any]) -> dict[str, bool]:
    row = {}
    for name in ("skewed", "kalman"):
        fits = [fk.fit("nicholson", data, likelihood=name, **x, **QUIET) for x in (null, full)]
        found = fk.compare_nested(*fits, replicates=0, progress=False)
        row[f"{found.method}, {name}"] = found.p_value <= 0.05
    return row | {"bootstrap, kalman": bootstrap(partial(fk.compare_nested, *fits, case.seed))}


def zero(case: Case) -> dict[str, bool]:
    null, full = {"fixed": case.known() | {"sigma_y": 0}}, {"fixed": case.known()}
    return nested(case, fk.read_series(case.frames[0]), null, full)


def same(case: Case) -> dict[str, bool]:
    data = dict(zip("ab", map(fk.read_series, case.frames), strict=True))
    full = {"fixed": case.known("sigma_y"), "shared": ["P", "delta", "sigma_p"]}
    return nested(case, data, full | {"shared": [*full["shared"], "N0"]}, full)


def regime(case: Case) -> dict[str, bool]:
    series, fixed = fk.read_series(case.frames[0]), case.known("sigma_y")
    test = partial(fk.likelihood_ratio_test, series, seed=case.seed, fixed=fixed, checkpoint=False)
    true = "persistent" if case.truth["regime"] == "persistent" else "stable"
    return {"bootstrap, kalman": bootstrap(test, lambda found: found.null == true)}


TESTS = {"zero": zero, "same": same, "regime": regime}


def judge(kind: str, case: Case) -> dict[str, bool]:
    _effort.current_effort.set(EFFORT)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fk.FitkitWarning)
        return TESTS[kind](case)


def cases(kind: str, seed: int) -> list[Case]:
    random = np.random.default_rng([seed, list(TESTS).index(kind)])
    ranges = RANGES | ({"sigma_y": (1e-6, 1e-6)} if kind == "zero" else {})
    truths = draw_truths(SIZE, random, ranges, NEAR_THE_BOUNDARY if kind == "regime" else None)
    runs = [count_cultures(truths, random) for _ in range(1 + (kind == "same"))]
    return [
        Case(truth, [run[row][:COUNTS] for run in runs], row)
        for row, truth in enumerate(truths.to_dict("records"))
    ]


def study(kinds: list[str], count: int, seed: int, **where: Any) -> None:
    for kind in kinds:
        table = fk.run_study(partial(judge, kind), cases(kind, seed)[:count], **where)
        print(f"{kind}: {len(table)} trials, of which {table['error'].notna().sum()} failed")
        for name, column in table.drop(columns=["warnings", "error"]).items():
            rejected = column.dropna().astype(bool)
            print(f"  {name} rejects {rejected.sum()} of {len(rejected)}; %: {share(rejected)}")


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--kinds", nargs="+", choices=TESTS, default=list(TESTS))
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, default=SIZE)
    study(**vars(parser.parse_args()))
