"""The options that several commands share, in groups."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fitkit._errors import SettingError
from fitkit.cli._shell import matching_files

LEVEL = "[STATE=]VALUE"

ModelName = Annotated[
    str, Option("--model", metavar="NAME", help="A name from 'fitkit models', or a TOML file.")
]
Params = Annotated[
    list[str] | None,
    Option("--param", "-p", metavar="NAME=VALUE", help="A parameter's value. Repeat for each."),
]
Constants = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Replace one of the model file's constants."),
]
Priors = Annotated[
    list[str] | None,
    Option(metavar="NAME=LOW:HIGH", help="A parameter's range. Repeat for several."),
]
Fixes = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="A parameter not to fit. Repeat for several."),
]
Start = Annotated[
    list[str] | None,
    Option(metavar=LEVEL, help="The level at the start, if it differs from the history."),
]
Between = Annotated[
    tuple[str, str] | None,
    Option(
        metavar="START END",
        help="Use only these times, ends included: numbers, or dates such as 2024-01-31.",
    ),
]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
MaxSteps = Annotated[
    int | None, Option(help="The sampler's longest round of steps before it gives up.")
]
MinCoherence = Annotated[
    float | None, Option(help="The coherence number that a quasi-cycle exceeds.  [default: 0.3]")
]
Particles = Annotated[int | None, Option(help="For the particle likelihood.  [default: tuned]")]
Simulations = Annotated[int | None, Option(help="For the synthetic likelihood.  [default: tuned]")]
Statistics = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="For the synthetic likelihood: cycle, wood, or each in turn."),
]
ForcingPeriod = Annotated[
    float | None, Option(metavar="TIME", help="The period of the seasons, if there are any.")
]
Steady = Annotated[
    bool, Option("--steady", help="Conditions were constant, so weigh no hidden season.")
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask scheduler, instead of on local processes."),
]
Contrasts = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Also compare this between treatments, such as the period."),
]
Hypothesis = Annotated[
    str | None, Option(metavar="NAME", help="For measurements: persistent or quasi-cycle.")
]


@dataclass(frozen=True)
class Reading:
    """How to read data."""

    time: Annotated[str | None, Option(metavar="COLUMN", help="The time column.")] = None
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The unit of the times, such as day or week.")
    ] = None
    values: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A value column. Repeat for several.")
    ] = None
    observe: Annotated[
        list[str] | None,
        Option(metavar="NAME=COLUMN", help="What the model calls a column, as in prey=Hare."),
    ] = None
    by: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="In a long table, a column naming the series. Repeat for several.",
        ),
    ] = None
    wide: Annotated[
        bool, Option("--wide", help="Take each value column as a series of its own.")
    ] = False
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet or R object, if several hold tables.")
    ] = None
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODE", help="Your code for a missing value, or none. Repeat for several."),
    ] = None
    between: Between = None
    index: Annotated[
        bool, Option("--index", help="The values are an index or a density, not individuals.")
    ] = False
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The decimal mark, if the file leaves it unclear.")
    ] = None
    day_first: Annotated[
        bool | None,
        Option("--day-first/--month-first", help="The order in dates, if they leave it unclear."),
    ] = None
    all_rows: Annotated[
        bool, Option("--all-rows", help="Keep the rows that a dataset leaves out by default.")
    ] = False
    culture: Annotated[
        str | None, Option(metavar="NAME", help="For measurements: use only this culture.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Source(Reading):
    """Which data to read, and how."""

    data: Annotated[
        list[str],
        Argument(
            metavar="DATA...",
            help="A file of counts, - for standard input, or a name from 'fitkit datasets'. "
            "Several are fitted together with --shared, --effect or --random, and by cycles one "
            "by one without.",
        ),
    ]

    def __post_init__(self) -> None:
        files = [file for name in self.data for file in matching_files(name)]
        object.__setattr__(self, "data", files)

    @property
    def several(self) -> bool:
        """Whether the options name several series."""
        return len(self.data) > 1 or bool(self.by) or self.wide


@dataclass(frozen=True)
class ModelChoice:
    """Which model to fit."""

    model: ModelName = "nicholson"
    constant: Constants = None


@dataclass(frozen=True)
class RivalChoice:
    """Which models to weigh."""

    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A catalogue name or a TOML file. Repeat for several.  [default: usual rivals]",
        ),
    ] = None
    constant: Constants = None


@dataclass(frozen=True)
class Fitting:
    """What every fit takes."""

    prior: Priors = None
    fix: Fixes = None
    score_from: Annotated[
        float | None, Option(metavar="TIME", help="The first time scored; the rest is history.")
    ] = None
    history: Annotated[
        list[str] | None,
        Option(metavar=LEVEL, help="The level before an experiment began, such as 0."),
    ] = None
    step: Annotated[
        float | None, Option(metavar="TIME", help="The likelihood's longest time step.")
    ] = None
    seed: Seed = 1
    checkpoint: Annotated[
        Path | None,
        Option(metavar="FILE", help="Where the run is kept, to resume.  [default: the cache]"),
    ] = None
    no_checkpoint: Annotated[
        bool, Option("--no-checkpoint", help="Neither keep this run nor resume an earlier one.")
    ] = False


@dataclass(frozen=True)
class Scoring:
    """Which likelihood to use, and how to join several series."""

    likelihood: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="kalman, skewed, particle, synthetic, whittle, trajectory or measurements.",
        ),
    ] = None
    particles: Particles = None
    statistics: Statistics = None
    simulations: Simulations = None
    shared: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="A parameter that several series have in common. Repeat for each."
        ),
    ] = None


@dataclass(frozen=True)
class Replicating:
    """How several cultures differ, by treatment and by chance."""

    effect: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=COLUMN",
            help="A parameter that depends on a column, as in N0=treatment. Repeat for several.",
        ),
    ] = None
    random: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A parameter that varies among cultures. Repeat for several."),
    ] = None
    design: Annotated[
        Path | None, Option(metavar="FILE", help="A table of each culture's treatments.")
    ] = None
    factor: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="A column whose numbers name treatments, and are no slope."),
    ] = None

    @property
    def given(self) -> bool:
        return bool(self.effect or self.random)


@dataclass(frozen=True)
class Working:
    """Where many series are classified, and whether they are kept."""

    scheduler: Scheduler = None
    keep: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Where finished series are kept.  [default: the cache]"),
    ] = None
    no_keep: Annotated[
        bool, Option("--no-keep", help="Neither keep finished series nor use those that are kept.")
    ] = False

    def arguments(self) -> dict[str, Any]:
        if self.keep and self.no_keep:
            raise SettingError("--keep and --no-keep contradict each other. Drop one.")
        return {"executor": self.scheduler, "keep": self.keep or not self.no_keep}


@dataclass(frozen=True)
class Batching(Working):
    """How to run many series, each alone."""

    table: Annotated[
        Path | None, Option(metavar="FILE", help="Write a row for each series, as CSV.")
    ] = None


@dataclass(frozen=True)
class Output:
    """Where the result goes."""

    report: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a self-contained HTML report.")
    ] = None
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Also save the result, for 'fitkit report'.")
    ] = None
    export: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Also write each figure and table, and the methods, there."),
    ] = None
    force: Annotated[
        bool, Option("--force", help="Replace files that fitkit did not write, but never an input.")
    ] = False
    as_json: AsJson = False
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Also print how sure it is, and every table.")
    ] = False
    log_scale: Annotated[
        bool | None,
        Option(
            "--log-scale/--linear-scale",
            help="The figures' axis for the data.  [default: log if they span two decades]",
        ),
    ] = None


def spread_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with each argument that is a group replaced by the group's own options."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: (item.annotation, inspect.signature(item.annotation).parameters)
        for name, item in parameters.items()
        if isinstance(item.annotation, type) and dataclasses.is_dataclass(item.annotation)
    }

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        for name, (group, fields) in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields})
        command(**given)

    flat = [
        option.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, item in parameters.items()
        for option in (groups[name][1].values() if name in groups else [item])
    ]
    spread.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    spread.__annotations__ = {option.name: option.annotation for option in flat}
    return spread
