"""The sentences of a methods paragraph that say what was fitted, and how."""

from collections.abc import Mapping, Sequence
from typing import Any

from fitkit._format import amount, listing, number
from fitkit._internals import internals
from fitkit.data._series import Series
from fitkit.density._joint import Joint
from fitkit.density._problem import Problem
from fitkit.equations._expressions import show
from fitkit.inference._posterior import Posterior
from fitkit.likelihoods._registry import traits_of
from fitkit.models._forcing import PERIOD, kind_of
from fitkit.report._page import NewParagraph
from fitkit.report.parts._design_prose import cultures_text, design_text
from fitkit.report.parts._tables import prior_words, unit_of
from fitkit.samplers._gibbs import uses_gibbs
from fitkit.verdict._combine import KEPT_WEIGHT
from fitkit.verdict._decide import NEEDED
from fitkit.verdict._rivals import FLEXIBLE, FLEXIBLE_PRIOR

SEARCH = (
    "The likelihood was maximised within those ranges by differential evolution from many starts, "
    "followed by L-BFGS-B in lmfit (Newville et al. 2014)."
)
NOISY_SEARCH = (
    "Since the likelihood is an estimate, its maximum was sought by rounds of importance sampling, "
    "and on a smooth surface fitted to the estimates wherever one fitted."
)
SAMPLED = (
    "Posteriors were sampled with emcee (Foreman-Mackey et al. 2013), and convergence was judged "
    "by R-hat across independent ensembles (Vehtari et al. 2021)"
)


def data_text(problem: Problem) -> str:
    told = []
    for _, part, _ in problem.members:
        data = part.likelihood.data
        if not isinstance(data, Series):
            told.append(f"the published measurements of the {data.name} culture")
            continue
        kinds = [
            f"{x} ({'counts' if x in internals(data).counted else 'not counts'})"
            for x in data.variables
        ]
        unit, (start, end) = data.time_unit or "time", data.times[[0, -1]]
        told.append(
            f"{listing(kinds)} in {data.name}, from {unit} {start:g} to {end:g}, scoring "
            f"{part.count} values from {unit} {part.score_from:g} on"
        )
    return "; and to ".join(told)


def model_text(problem: Problem) -> str:
    system = problem.system.steady
    source = f" ({system.source.rstrip('.')})" if system.source else ""
    if not system.states:
        return f"the simulator {system.name}"
    step = f"change in {{}} per step of {system.time_step:g}" if system.time_step else "d{}/dt"
    shown = [f"{step.format(x)} = {system.equations[x]}" for x in system.visible_states]
    chains = [f"with a gamma-distributed delay of {len(x.helpers)} stages" for x in system.chains]
    chains += [
        f"where 1 + {x.helper} is a gamma-driven Ornstein-Uhlenbeck process of mean 1 and "
        f"correlation time {show(x.time)}"
        for x in system.memories
    ]
    if problem.system.unforced:
        period = problem.space.fixed.get(PERIOD)
        kind = kind_of(problem.system)
        chains.append(
            (
                f"with {kind} multiplied by a periodic factor of mean 1 and "
                if kind
                else "with sinusoidal forcing of "
            )
            + (f"period {period:g}" if period else "unknown period")
        )
    return f"the {system.name} model{source}, {', '.join(shown + chains)},"


def noise_text(problem: Problem) -> list[str]:
    observed, system = problem.observed, problem.system
    if problem.traits.scores == "measurements" or not system.states:
        return []
    kinds = dict.fromkeys(channel.observation.error for channel in observed.channels)
    told = [f"{listing(kinds)} observation error"]
    if problem.traits.scores != "path":
        needed = {item.name for item in problem.likelihood.needs}
        coloured = {x.helper: f"{x.flow.name} (autocorrelated)" for x in system.memories}
        flows = [coloured.get(x.target or "", x.name) for x in system.flows if x.noise in needed]
        states = [state.name for state in system.states if state.noise in needed]
        told += ["demographic noise"] if observed.demographic else []
        told += [f"environmental noise in {listing(flows)}"] if flows else []
        told += [f"additive noise in {listing(states)}"] if states else []
    return [f"The model had {'; '.join(told)}."]


def likelihood_text(facts: Mapping[str, Any], unit: str | None) -> str:
    settings = (
        [f"time steps of at most {amount(float(number(facts['step'])), unit)}"]
        if facts["step"]
        else []
    )
    settings += [f"{facts[x]} {x} per estimate" for x in ("particles", "simulations") if x in facts]
    settings += [f"the statistics {listing(facts['statistics'])}"] if "statistics" in facts else []
    used = f"; it used {listing(settings)}" if settings else ""
    return f"The likelihood came from {traits_of(facts['likelihood']).method}{used}."


def prior_text(problem: Problem, shapes: bool) -> str:
    """Without `shapes`, only the ranges, as for a maximum."""
    space, told = problem.space, []
    words = prior_words(problem)
    for name in words:
        prior = space.priors[name]
        ends = f"{number(prior.low)} to {number(prior.high)} {unit_of(problem, name, words=True)}"
        kind = f"{prior.kind}, " if shapes else ""
        special = shapes and words[name] != str(prior)
        told.append(f"{name}, {words[name] if special else kind + ends.rstrip()}")
    text = f"The {'priors' if shapes else 'ranges allowed'} were: {'; '.join(told)}."
    usual = [k for k in words if space.priors[k].default and not space.parameters[k].prior]
    if usual:
        which = "All" if len(usual) == len(told) else f"Those of {listing(usual)}"
        text += f" {which} were fitkit's defaults, which follow the scales of the data."
    ties = [f"{name} = {tie.expr}" for name, tie in problem.ties.items()]
    return text + fixed_text(space.fixed) + (f" We set {listing(ties)}." if ties else "")


def fixed_text(fixed: Mapping[str, float]) -> str:
    told = [f"{name} at {value:g}" for name, value in fixed.items()]
    return f" We fixed {listing(told)}." if told else ""


def fitted_text(problem: Problem, shapes: bool) -> list[str]:
    facts = problem.describe()
    shared = f", with {listing(facts['shared'])} in common" if facts.get("shared") else ""
    fitted = [f"We fitted {model_text(problem)} to {data_text(problem)}{shared}."]
    if isinstance(problem, Joint) and (design := problem.design):
        fitted = [
            f"We fitted {model_text(problem)} jointly to {cultures_text(problem, design)}, scoring "
            f"{problem.count} values in all.",
            *design_text(problem, design),
        ]
    found = [
        NewParagraph(fitted[0]),
        *fitted[1:],
        *noise_text(problem),
        likelihood_text(facts, problem.likelihood.data.time_unit),
        NewParagraph(prior_text(problem, shapes)),
    ]
    if problem.failures:
        found.append(f"{problem.failures} parameter sets could not be solved, and were rejected.")
    return found


def sampler_text(posterior: Posterior) -> str:
    chains = internals(posterior).chains
    importance, (ensembles, _, walkers, _) = internals(posterior).importance, chains.positions.shape
    noisy = (
        f", in pseudo-marginal form (Andrieu and Roberts 2009) on log-likelihood estimates with a "
        f"standard deviation of {importance.noise:.1f}"
        if importance
        else ""
    )
    groups = "ensembles"
    how = (
        f"with emcee (Foreman-Mackey et al. 2013){noisy}, by {ensembles} independent ensembles of "
        f"{walkers} walkers that mixed differential-evolution moves (ter Braak 2006) with "
        "independent jumps"
    )
    if uses_gibbs(problem := internals(posterior).problem):
        random = isinstance(problem, Joint) and problem.layout.varying
        groups = "groups"
        how = (
            "by Metropolis-within-Gibbs, updating each culture's own parameters and the common "
            "ones in turn"
            + (
                ", with centred and non-centred forms interwoven (Yu and Meng 2011)"
                if random
                else ""
            )
            + f", in {ensembles} groups of {walkers} independent chains"
        )
    return NewParagraph(
        f"The posterior was sampled {how}, giving {len(chains.flat)} draws from {chains.steps} "
        f"steps. The sampler {'converged' if posterior.converged else 'did not converge'}: the "
        f"largest rank-normalised R-hat across {groups} (Vehtari et al. 2021) was "
        f"{chains.r_hat.max():.3f} and the smallest effective sample size "
        f"{chains.effective_size.min():.0f}, against limits of {chains.rule.r_hat} and "
        f"{chains.rule.effective_size}."
    )


def seed_text(seed: int) -> str:
    return NewParagraph(f"The random seed was {seed}.")


def forcing_text(test: Mapping[str, Any] | None) -> str:
    if not test:
        return "Seasonal forcing was not tested."
    if "share" not in test:  # from a file of format 1
        return f"The same model with sinusoidal forcing of period {test['period']:g} was its rival."
    return (
        f"Under seasons of period {test['period']:g}, that root was taken with the rates held at "
        "their means. If it was stable, the dominant Floquet exponent of the seasonal orbit, found "
        "by collocation (Engelborghs et al. 2001), took its place."
    )


def rule_text(threshold: float) -> str:
    return NewParagraph(
        "Posterior draws were classified by the dominant root of the model linearised at its "
        "positive equilibrium (of several, the one nearest the data): as a persistent fluctuation "
        "if its real part was positive or the noiseless model went on cycling from the data, as a "
        f"quasi-cycle if it was negative and the coherence number exceeded {threshold:g}, and "
        "otherwise as noise with no cycle. The three hypotheses were given equal prior weight, "
        f"and a verdict required a posterior probability of {NEEDED} and a converged sampler."
    )


def rivals_text(names: Sequence[str], best: str = "") -> list[str]:
    told = [
        f"We weighed {len(names)} rival models ({'; '.join(names)}) by their marginal likelihoods "
        "on the same values, estimated by adaptive importance sampling (Cornuet et al. 2012), "
        "and averaged their probabilities of each regime with those weights."
    ]
    if FLEXIBLE in names:
        told.append(
            "The flexible models were Gaussian-process autoregressions with observation error, and "
            "were classified by running their posterior draws on without noise. Since their priors "
            f"follow the data's scales, their evidence was multiplied by {FLEXIBLE_PRIOR:g} unless "
            f"the best mechanism was not adequate. They kept up to {KEPT_WEIGHT:.0%} of the weight "
            "when a mechanism led."
        )
    return (
        [*told, f"Parameters are given for the best-supported mechanism, {best}."] if best else told
    )
