"""How often the 95% bands of `states()` hold the true state. Run it again to go on.

The series are from two families of the mixed panel, half of them persistent cycles, with 150 counts
and an error of 3 to 15%. Every parameter has its default prior, but for the protein's decay rate,
which is known, since the protein alone cannot tell it from the message's.

    predator   the prey x are counted, and the predators y are hidden
    message    the protein P is counted, and the message M is hidden
"""

import warnings
from typing import Any, NamedTuple
from unittest import mock

import mechanisms
import numpy as np
import pandas as pd
from mixed_panel import GAINS, LEVEL, draw_truths
from workers import study_parser

import fitkit as fk
from fitkit.runtime import _effort

SEED, SIZE = 1808, 20
EFFORT = _effort.Effort(bands=3, prior_draws=1024, checks_fits=False)
QUIET = {"checkpoint": False, "progress": False}


class Case(NamedTuple):
    model: str
    fixed: dict[str, float]
    counts: pd.DataFrame
    states: dict[str, np.ndarray]  # the hidden one, and then the counted one


def both_states(draw: Any, run: Any, random: np.random.Generator) -> tuple[pd.DataFrame, Any]:
    """The truths and the levels (states, series, censuses), of which `run` gives only one."""
    truths, logs, integrate = draw_truths(draw, SIZE, random, GAINS), [], mechanisms.integrate
    with mock.patch.object(
        mechanisms, "integrate", lambda *x: logs.append(integrate(*x)) or logs[0]
    ):
        run(truths, random)
    return truths, LEVEL * np.exp(logs[0]).transpose(1, 2, 0)


def counted(name: str, level: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    error = random.uniform(0.03, 0.15)
    counts = random.poisson(level * random.gamma(error**-2, error**2, len(level)))
    return pd.DataFrame({"time": np.arange(len(level)), name: counts})


def predator(random: np.random.Generator) -> list[Case]:
    """The model measures predators in prey, of which they need so many to replace themselves."""
    truths, levels = both_states(
        mechanisms.draw_predator_prey, mechanisms.run_predator_prey, random
    )
    sizes = truths["r"] * (1 - 1 / truths["K"]) / truths["m"]
    return [
        Case("rosenzweig-macarthur", {}, counted("prey", x, random), {"y": size * y, "x": x})
        for size, x, y in zip(sizes, *levels, strict=True)
    ]


def message(random: np.random.Generator) -> list[Case]:
    truths, levels = both_states(mechanisms.draw_gene, mechanisms.run_gene, random)
    return [
        Case("gene-repression", {"mu_p": rate}, counted("protein", P, random), {"M": M, "P": P})
        for rate, M, P in zip(truths["mu_p"], *levels, strict=True)
    ]


KINDS = {"predator": predator, "message": message}


def judge(case: Case) -> dict[str, float]:
    _effort.current_effort.set(EFFORT)
    series, row = fk.read_series(case.counts), {}
    for call, more in (fk.fit, {"likelihood": "skewed"}), (fk.sample, {"max_steps": 200}):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fk.FitkitWarning)
            table = call(case.model, series, fixed=case.fixed, **more, **QUIET).states()
        for kind, (name, truth) in zip(("hidden", "counted"), case.states.items(), strict=True):
            band = table[table["state"] == name]
            row[f"{call.__name__}, {kind}"] = ((band.lower <= truth) & (truth <= band.upper)).mean()
    return row


def study(count: int, seed: int, **where: Any) -> None:
    for place, (kind, cases) in enumerate(KINDS.items()):
        table = fk.run_study(judge, cases(np.random.default_rng([seed, place]))[:count], **where)
        print(f"{kind}: {len(table)} series, of which {table['error'].notna().sum()} failed")
        for name, held in (100 * table.drop(columns=["warnings", "error"])).items():
            told = f"{held.mean():.1f}% of the times, with a standard error of {held.sem():.1f}"
            print(f"  {name}: {told}; the worst series {held.min():.0f}%", flush=True)


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, default=SIZE)
    study(**vars(parser.parse_args()))
