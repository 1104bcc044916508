"""How often the 95% intervals of `fitkit.sample` hold the truth, in three kinds of experiment.

The experiments are simulated here, in whole individuals and with no code of fitkit's. Run it again
to go on, or with --summary to see the rates so far.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from workers import study_parser

import fitkit as fk

OUTPUT = Path(__file__).parent / "output" / "experiments"
SEED, SIZE, AT_A_TIME = 15000, 60, 4

GROWTH = """
name = "growth"
[states]
N = { start = "inoculum" }
[flows]
births = { to = "N", rate = "r * N" }
deaths = { from = "N", rate = "r * N^2 / K" }
[observe]
count = { value = "N", error = "negative-binomial", noise = "sigma_y" }
"""
HARVEST = """
name = "harvest"
[flows]
births = { to = "N", rate = "P * N(t - tau) * exp(-N(t - tau) / N0)" }
deaths = { from = "N", rate = "delta * N" }
[events]
harvest = { at = 0, every = 7, change = { N = "N * (1 - h)" } }
[observe]
count = { value = "N", error = "negative-binomial", noise = "sigma_y" }
"""


class Experiment(NamedTuple):
    """`model` is a name in the catalogue, or the text of a model file."""

    model: str
    frame: pd.DataFrame
    truth: dict[str, float]
    fixed: dict[str, float]
    priors: dict[str, tuple[float, float]]


def between(random: np.random.Generator, **ranges: tuple[float, float]) -> dict[str, float]:
    return {name: float(np.exp(random.uniform(*np.log(ends)))) for name, ends in ranges.items()}


def counted(sizes: np.ndarray, error: float, random: np.random.Generator) -> np.ndarray:
    return random.poisson(sizes * random.gamma(error**-2, error**2, len(sizes)))


def gillespie(
    rates: Callable[..., tuple[float, float]],
    moves: list[tuple[int, ...]],
    state: tuple[int, ...],
    times: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """The exact path of a process with two kinds of event (Gillespie 1977), as (times, states)."""
    path, now = [], float(times[0])
    for time in times:
        while True:
            first, second = rates(*state)
            if not first + second or (now := now + random.exponential() / (first + second)) > time:
                break
            move = moves[random.random() * (first + second) >= first]
            state = tuple(x + change for x, change in zip(state, move, strict=True))
        now = float(time)  # waiting times have no memory, so the one that overshot is dropped
        path.append(state)
    return np.array(path)


def growth(random: np.random.Generator) -> Experiment:
    """Logistic growth from a known inoculum, counted twice a day."""
    truth = between(random, r=(0.6, 1.4), K=(300, 1000), sigma_y=(0.05, 0.15))
    inoculum, times = int(random.integers(2, 21)), np.arange(0, 16.1, 0.5)

    def rates(size: int) -> tuple[float, float]:
        return truth["r"] * size, truth["r"] * size**2 / truth["K"]

    sizes = np.zeros(1)
    while not sizes[-1]:  # nobody fits a culture that died out
        sizes = gillespie(rates, [(1,), (-1,)], (inoculum,), times, random)[:, 0]
    frame = pd.DataFrame({"day": times, "count": counted(sizes, truth["sigma_y"], random)})
    return Experiment(GROWTH, frame, truth, {"inoculum": inoculum}, {})


def outbreak(random: np.random.Generator) -> Experiment:
    """Weekly reports in a town of known size. Recovery is known to a factor of four."""
    truth = between(random, gamma=(0.15, 0.35), rho=(0.15, 0.6), sigma_y=(0.05, 0.15))
    truth["beta"] = truth["gamma"] * random.uniform(1.4, 2.0)
    size, first = int(random.integers(50_000, 100_000)), int(random.integers(10, 50))
    times = np.arange(0, 7 * 26, 7.0)

    def rates(susceptible: int, infected: int) -> tuple[float, float]:
        return truth["beta"] * susceptible * infected / size, truth["gamma"] * infected

    path = np.full((1, 2), size)
    while path[-1, 0] > 0.9 * size:  # nor an outbreak that never took off
        path = gillespie(rates, [(-1, 1), (0, -1)], (size - first, first), times, random)
    cases = counted(-truth["rho"] * np.diff(path[:, 0]), truth["sigma_y"], random)
    # A blank first row says when the outbreak began, and so when the first week's total did.
    frame = pd.DataFrame({"day": times, "cases": np.append(np.nan, cases)})
    fixed = {"N": size, "sigma_p": 0.0}
    return Experiment("sir", frame, truth | {"I0": first}, fixed, {"gamma": (0.12, 0.48)})


def harvest(random: np.random.Generator) -> Experiment:
    """A running culture with delayed births, counted daily and thinned after each seventh count."""
    truth = between(random, P=(2, 5), delta=(0.1, 0.2), N0=(400, 1000), tau=(9, 15))
    truth |= between(random, h=(0.15, 0.5), sigma_y=(0.05, 0.12))
    steps, settling, days = 100, 70, 140  # steps in a day
    lag = round(truth["tau"] * steps)
    truth["tau"], sizes = lag / steps, [round(truth["N0"])] * (lag + 1)
    for step in range((settling + days) * steps):
        size, parents = sizes[-1], (sizes[-1 - lag] + sizes[-lag]) / 2
        if step % (7 * steps) == 0:
            size = random.binomial(size, 1 - truth["h"])
        born = random.poisson(truth["P"] * parents * np.exp(-parents / truth["N0"]) / steps)
        sizes.append(born + random.binomial(size, np.exp(-truth["delta"] / steps)))
    seen = np.array(sizes[lag + settling * steps :: steps])
    frame = pd.DataFrame({"day": range(days + 1), "count": counted(seen, truth["sigma_y"], random)})
    return Experiment(HARVEST, frame, truth, {}, {"tau": (5, 20)})


KINDS = {"growth": growth, "outbreak": outbreak, "harvest": harvest}


def cover(case: Experiment) -> dict[str, Any]:
    model = fk.Model.from_toml(case.model) if "\n" in case.model else case.model
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fk.FitkitWarning)
        series = fk.read_series(case.frame)
        found = fk.sample(model, series, case.priors, case.fixed, checkpoint=False, progress=False)
    row: dict[str, Any] = {"codes": " ".join(x.code for x in found.warnings)}
    for name, value in case.truth.items():
        lower, upper = found.draws[name].quantile([0.025, 0.975])
        row |= {f"{name} true": value, f"{name} lower": lower, f"{name} upper": upper}
    return row


def study(count: int, seed: int, kinds: list[str], **where: Any) -> None:
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for first in range(0, count, AT_A_TIME):
        places = range(first, min(first + AT_A_TIME, count))
        for kind in kinds:
            streams = (np.random.default_rng([seed, place, *kind.encode()]) for place in places)
            table = fk.run_study(cover, [KINDS[kind](random) for random in streams], **where)
            table.to_csv(OUTPUT / f"{seed}-{kind}-{first:03}.csv", index=False)
        print(f"{places.stop} of each kind are done", flush=True)


def summary(seed: int) -> None:
    """A fit that failed counts as a miss."""
    print("| experiment | parameter | held | held, % | upper / lower |\n" + "|---" * 5 + "|")
    notes = []
    for kind in KINDS:
        if not (files := sorted(OUTPUT.glob(f"{seed}-{kind}-*.csv"))):
            continue
        table = pd.concat(map(pd.read_csv, files), ignore_index=True)
        for name in (x.removesuffix(" true") for x in table if x.endswith(" true")):
            true, lower, upper = (table[f"{name} {part}"] for part in ("true", "lower", "upper"))
            held = true.between(lower, upper)
            print(
                f"| {kind} | {name} | {held.sum()} of {len(held)} | {100 * held.mean():.0f} "
                f"| {(upper / lower).median():.2f} |"
            )
        codes = pd.Series(" ".join(table.get("codes", pd.Series()).dropna()).split())
        failed = table["error"].notna().sum()
        notes.append(f"{kind}: {failed} failed; warnings {codes.value_counts().to_dict()}")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    parser = study_parser(__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, default=SIZE, help="of each kind")
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    parser.add_argument("--summary", action="store_true", help="run nothing more")
    options = vars(parser.parse_args())
    if not options.pop("summary"):
        study(**options)
    summary(options["seed"])
