"""The saved format: every kind of object that a record may hold, and its keys.

These names are promised to users. To rename a field, write its key as `key=field`. To add, drop
or change a key, raise `FORMAT` and add a migration like `_format_1.py`. tests/saving opens a file
of each kind from each format.
"""

from fitkit._internals import internals
from fitkit._provenance import Provenance
from fitkit.comparison._comparison import Comparison, ComparisonInternals
from fitkit.comparison._likelihood_ratio import LikelihoodRatio, LikelihoodRatioInternals
from fitkit.comparison._nested import NestedComparison
from fitkit.dynamics._attractor import Attractor, AttractorInternals
from fitkit.dynamics._bifurcations import Bifurcations, BifurcationsInternals
from fitkit.dynamics._long_delay import LongDelayMap, LongDelayMapInternals
from fitkit.dynamics._parameter_map import ParameterMap, ParameterMapInternals
from fitkit.dynamics._point import Sweep
from fitkit.dynamics._stability import Stability, StabilityInternals
from fitkit.dynamics._summary import Summary, SummaryInternals
from fitkit.dynamics._switches import Switches, SwitchesInternals
from fitkit.estimates._estimate import Estimate, EstimateInternals, FittedCurves
from fitkit.forecasting._forecast import Forecast, ForecastInternals
from fitkit.inference._profile import Profile
from fitkit.models._simulation import Simulation
from fitkit.planning._plan import Plan, PlanInternals
from fitkit.planning._recording import Recording, Truth
from fitkit.planning._replicated import ReplicationPlan, ReplicationPlanInternals
from fitkit.planning._scenario import Scenario
from fitkit.samplers._mixture import Mixture
from fitkit.saving._codec import FRAME, Kind, instance_of, schema
from fitkit.saving._fits import FITS
from fitkit.saving._inputs import INPUTS, named
from fitkit.verdict._batch import Batch, BatchInternals
from fitkit.verdict._sensitivity import Sensitivity
from fitkit.verdict._verdict import Verdict, VerdictInternals, Verdicts

KINDS = [
    FRAME,
    Kind(
        "set",
        instance_of(frozenset),
        lambda x: {"items": sorted(x)},
        lambda items: frozenset(items),
    ),
    Kind(
        "verdicts",
        instance_of(Verdicts),
        lambda x: {"name": internals(x), "verdicts": dict(x)} | named("posterior", "crossing")(x),
        Verdicts,
    ),
    schema(
        "attractor",
        Attractor,
        "kind period repeat_period minimum maximum amplitude_ratio peaks_per_cycle "
        "lyapunov_exponent table notes",
        AttractorInternals,
        "point path",
    ),
    schema("batch", Batch, "results warnings model seed", BatchInternals, "reused"),
    schema("bifurcations", Bifurcations, "table peaks", BifurcationsInternals, "point sweep"),
    schema(
        "comparison",
        Comparison,
        "table statement posteriors warnings seed",
        ComparisonInternals,
        "held_out",
    ),
    schema(
        "estimate",
        Estimate,
        "table statement warnings",
        EstimateInternals,
        "title subject evidence=curves",
    ),
    schema("evidence", FittedCurves, "labels points curves logarithmic"),
    schema(
        "forecast",
        Forecast,
        "table paths coverage statement posterior warnings model seed",
        ForecastInternals,
        "series",
    ),
    schema(
        "likelihood ratio",
        LikelihoodRatio,
        "favoured null statistic p_value statement fits statistics warnings seed",
        LikelihoodRatioInternals,
        "problem",
    ),
    schema(
        "long-delay map",
        LongDelayMap,
        "upper lower slope thresholds notes",
        LongDelayMapInternals,
        "point sweep",
    ),
    schema("mixture", Mixture, "weights means covariances"),
    schema(
        "nested comparison",
        NestedComparison,
        "statistic df p_value method hypothesis statement null full statistics warnings seed",
    ),
    schema(
        "parameter map",
        ParameterMap,
        "table boundary",
        ParameterMapInternals,
        "point sweeps roots min_coherence",
    ),
    schema(
        "plan",
        Plan,
        "table length interval target statement elapsed variables regimes replicates warnings "
        "model seed",
        PlanInternals,
        "premises=scenario",
    ),
    schema(
        "premises",
        Scenario,
        "recording truths origin min_coherence priors fixed span spacing doubts=warnings "
        "forcing_period",
    ),
    schema("profile", Profile, "table curves fit warnings"),
    schema("provenance", Provenance, "versions python command"),
    schema("recording", Recording, "system columns counted period time_unit so_far"),
    schema(
        "replication plan",
        ReplicationPlan,
        "table contrasts verdicts cultures length target statement warnings model",
        ReplicationPlanInternals,
        "origin time_unit ratios so_far",
    ),
    schema("sensitivity", Sensitivity, "table agree conflict statement verdicts warnings"),
    schema("simulation", Simulation, "model params seed frame warnings"),
    schema(
        "stability",
        Stability,
        "equilibrium root roots unstable_pairs regime period coherence_number others notes "
        "forcing_period multipliers",
        StabilityInternals,
        "point min_coherence",
    ),
    schema(
        "summary",
        Summary,
        "period coherence_number amplitude_ratio table warnings",
        SummaryInternals,
        "series",
    ),
    schema("sweep", Sweep, "name low high"),
    schema("switches", Switches, "table notes", SwitchesInternals, "point sweep values roots"),
    schema("truth", Truth, "params regime equilibrium"),
    schema(
        "verdict",
        Verdict,
        "verdict statement p_persistent p_quasi_cycle p_no_cycle upper_limits bayes_factor "
        "bayes_factor_bound adequate adequacy warnings posterior posteriors forcing withheld "
        "rivals best",
        VerdictInternals,
        "min_coherence prior_shares=prior_mass predicted steady typical",
    ),
    *FITS,
    *INPUTS,
]
