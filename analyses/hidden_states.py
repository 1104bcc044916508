"""How often the 95% bands of `states()` hold the true state. Run it again to go on.

The series are from two families of the mixed panel, half of them persistent cycles, with 150 counts
and an error of 3 to 15%. Parameters have their default priors, unless they are said to be known.

    predator      prey are counted and predators hidden; the greatest rate of kill is known
    message       a protein is counted and its message hidden; the protein's decay rate is known
    free-scale    as predator, with nothing known, so that little sets the number of predators
    wrong-noise   as message, under the catalogue's model, whose noise is in other flows
"""

import warnings
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import mechanisms
import numpy as np
import pandas as pd
from mixed_panel import GAINS, LEVEL, draw_truths
from workers import study_parser

import fitkit as fk
from fitkit.runtime import _effort

SEED, SIZE, COUNT = 1808, 20, 10
EFFORT = _effort.Effort(bands=3, prior_draws=1024, checks_fits=False)
QUIET = {"checkpoint": False, "progress": False}
GENE = """
[flows]
transcription = { to = "M", rate = "beta / (1 + (P(t - tau) / P0)^n)" }
message_decay = { from = "M", rate = "mu_m * M", noise = "sigma_m" }
translation = { to = "P", rate = "mu_p * M" }
protein_decay = { from = "P", rate = "mu_p * P" }
[observe]
protein = { value = "P", error = "negative-binomial", noise = "sigma_y" }
[parameters]
beta = { unit = "M/time" }
P0 = { unit = "P" }
n = { unit = "1", prior = [1, 12] }
mu_m = { unit = "1/time" }
mu_p = { unit = "1/time" }
tau = { unit = "time" }
"""


class Case(NamedTuple):
    model: Any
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


def predator(random: np.random.Generator, measured: bool = True) -> list[Case]:
    """The model measures predators in prey, of which they need so many to replace themselves."""
    truths, levels = both_states(
        mechanisms.draw_predator_prey, mechanisms.run_predator_prey, random
    )
    sizes = truths["r"] * (1 - 1 / truths["K"]) / truths["m"]
    known = [{"a": a} if measured else {} for a in truths["m"] * (1 + truths["h"])]
    return [
        Case("rosenzweig-macarthur", fixed, counted("prey", x, random), {"y": size * y, "x": x})
        for fixed, size, x, y in zip(known, sizes, *levels, strict=True)
    ]


def message(random: np.random.Generator, name: str | None = None) -> list[Case]:
    model = name or fk.Model.from_toml(GENE)
    truths, levels = both_states(mechanisms.draw_gene, mechanisms.run_gene, random)
    return [
        Case(model, {"mu_p": rate}, counted("protein", P, random), {"M": M, "P": P})
        for rate, M, P in zip(truths["mu_p"], *levels, strict=True)
    ]


KINDS = {"predator": predator, "message": message}
KINDS["free-scale"] = partial(predator, measured=False)
KINDS["wrong-noise"] = partial(message, name="gene-repression")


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


def study(kinds: list[str], count: int, seed: int, **where: Any) -> None:
    for kind in kinds:
        cases = KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind) % 2]))
        table = fk.run_study(judge, cases[:count], **where)
        print(f"{kind}: {len(table)} series, of which {table['error'].notna().sum()} failed")
        for name, held in (100 * table.drop(columns=["warnings", "error"])).items():
            told = f"{held.mean():.1f}% of the times, with a standard error of {held.sem():.1f}"
            print(f"  {name}: {told}; the worst series {held.min():.0f}%", flush=True)


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, default=COUNT)
    study(**vars(parser.parse_args()))
