"""Did less fishing in the war raise the sharks' share of the catch at Fiume?

Three explanations of ten shares are compared by their evidence: a constant share, a free
predator-prey cycle, and Volterra's, in which the effort is cut during the war. Draws from the
prior, weighted by a beta likelihood, give both the evidence and the posterior.

A share identifies only the net rates a - eps and c + eps, the cut in effort, and ratios of the
populations. So those are the parameters, and everything else is fixed to a convenient value.
"""

import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special, stats
from study import Study

import fitkit as fk

SHARES = fk.datasets.load("dancona-fiume").to_frame()["share"]
YEARS, DRAWS = SHARES.index.to_numpy(), 300_000
# The catch of a year is placed at its number.
WARS = {
    "1915-1918": (1914.5, 1918.5),
    "1914-1918": (1913.5, 1918.5),
    "1915-1919": (1914.5, 1919.5),
    "1916-1918": (1915.5, 1918.5),
}
# Log-uniform. The first three are per year; an offset is a population over its equilibrium.
PRIORS = {
    "usual": {"growth": (0.1, 3), "loss": (0.1, 3), "cut": (0.03, 1), "offset": (1 / 3, 3)},
    "narrow": {
        "growth": (0.3, 1.5),
        "loss": (0.3, 1.5),
        "cut": (0.1, 0.5),
        "offset": (1 / 1.5, 1.5),
    },
    "wide": {"growth": (0.03, 10), "loss": (0.03, 10), "cut": (0.01, 3), "offset": (0.1, 10)},
}


def draw(prior: dict[str, tuple[float, float]], random: np.random.Generator) -> pd.DataFrame:
    ranges = {key: prior[key] for key in ("growth", "loss", "cut")} | dict.fromkeys(
        ["prey", "predators"], prior["offset"]
    )
    ranges |= {"odds": (0.03, 1), "sigma": (0.01, 0.5)}
    return pd.DataFrame(
        {key: np.exp(random.uniform(*np.log(ends), DRAWS)) for key, ends in ranges.items()}
    )


def predict(draws: pd.DataFrame, war: tuple[float, float] | None, at_rest: bool) -> np.ndarray:
    """Shares (draws, years). Both populations start at 1, and the equilibrium is set to suit."""
    prey, predators = (1.0, 1.0) if at_rest else (draws["prey"], draws["predators"])
    cut = draws["cut"] if war else 0 * draws["cut"]
    sets = pd.DataFrame(
        {"a": draws["growth"] + cut, "c": draws["loss"] - cut, "eps": cut, "kept": 0.0}
    )
    sets = sets.assign(b=draws["growth"] * predators, d=draws["loss"] * prey)
    sets["start"], sets["end"] = war or (0, 0)
    # Without fishing the predators must still die, so the cut cannot exceed their loss rate.
    possible, paths = (sets["c"] > 0).to_numpy(), np.full((len(sets), len(YEARS) + 1, 2), np.nan)
    model, times = fk.models.get("volterra-war"), np.append(1913.5, YEARS)
    paths[possible] = model.simulate_many(sets[possible], times, 1, rtol=1e-2)
    odds = np.asarray(draws["odds"] * predators / prey)[:, None] * paths[:, 1:, 1] / paths[:, 1:, 0]
    return odds / (1 + odds)


def weigh(draws: pd.DataFrame, shares: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The log evidence, its standard error, and each draw's weight."""
    possible, size = np.isfinite(shares).all(axis=1), draws[["sigma"]].to_numpy() ** -2.0
    shares = np.nan_to_num(shares, nan=0.5).clip(1e-9, 1 - 1e-9)
    heights = stats.beta.logpdf(SHARES.to_numpy(), size * shares, size * (1 - shares)).sum(axis=1)
    heights[~possible] = -np.inf
    weights = special.softmax(heights)
    return special.logsumexp(heights) - np.log(possible.sum()), np.sqrt((weights**2).sum()), weights


def quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.quantile(values, [0.025, 0.5, 0.975], axis=0, weights=weights, method="inverted_cdf")


warnings.simplefilter("ignore", fk.FitkitWarning)
with Study("dancona") as study:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    panels = iter(figure.subplots(1, 3, sharey=True))
    for label, prior in PRIORS.items():
        draws = draw(prior, np.random.default_rng(1))
        constant = np.tile((draws["odds"] / (1 + draws["odds"])).to_numpy()[:, None], len(YEARS))
        rivals = {"constant share": constant, "free cycle": predict(draws, None, at_rest=False)}
        rivals |= {
            f"war of {name}": predict(draws, war, at_rest=True) for name, war in WARS.items()
        }
        baseline = weigh(draws, constant)[0]
        for position, (name, shares) in enumerate(rivals.items()):
            evidence, error, weights = weigh(draws, shares)
            if position:
                study.show(
                    f"{label} priors, {name}: log Bayes factor over a constant share",
                    f"{evidence - baseline:.1f} ± {error:.2f}",
                )
            if label != "usual" or position > 2:
                continue
            low, middle, high = quantiles(np.nan_to_num(shares), weights)
            axes = next(panels)
            axes.fill_between(YEARS, low, high, alpha=0.25, lw=0)
            axes.plot(YEARS, middle, YEARS, SHARES, "k.")
            axes.set(title=name, xlabel="year")
            for key in [[], ["growth", "loss", "odds"], ["growth", "loss", "cut", "odds"]][
                position
            ]:
                low, middle, high = quantiles(draws[key].to_numpy(), weights)
                left = np.log(high / low) / (0.95 * np.ptp(np.log(draws[key])))
                study.show(
                    f"  {key}: posterior, and the share of its prior's width left",
                    f"{middle:.2g} ({low:.2g} to {high:.2g}), {left:.0%}",
                )
    figure.axes[0].set_ylabel("selachians' share of the catch")
    figure.savefig(study.folder / "explanations.png", dpi=120)
