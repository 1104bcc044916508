"""The reports of the analyses of a model at given values."""

from functools import partial

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._format import listing, number
from fitkit._internals import internals
from fitkit._warnings import CodedWarning
from fitkit.dynamics._attractor import Attractor
from fitkit.dynamics._bifurcations import Bifurcations
from fitkit.dynamics._long_delay import LongDelayMap
from fitkit.dynamics._parameter_map import ParameterMap
from fitkit.dynamics._point import Point, Sweep
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._stability import PERSISTENT, Stability
from fitkit.dynamics._switches import Switches
from fitkit.report._page import Page, Picture, Section, page_of, sections
from fitkit.report._table import Table
from fitkit.report.figures import _analyses as figures
from fitkit.report.figures._series import (
    path_figure,
)
from fitkit.report.figures._stability import stability_figure
from fitkit.report.parts._sections import (
    REGIONS,
    model_section,
)
from fitkit.report.parts._tables import equilibrium_table, state_text


def _subject(point: Point, *sweeps: Sweep) -> str:
    ranges = [f"{sweep.name} from {sweep.low:g} to {sweep.high:g}" for sweep in sweeps]
    return "; ".join(filter(None, [*ranges, state_text(point.describe(*sweeps)["params"])]))


def _tables(name: str, caption: str, frame: pd.DataFrame) -> list[Table]:
    """A frame as it stands, to six digits, unless it is empty."""
    header = [str(name).replace("_", " ") for name in frame.columns]
    numeric = [title for title, kind in zip(header, frame.dtypes, strict=True) if kind.kind in "if"]
    rows = [
        [number(x, 6) if isinstance(x, float) else str(x) for x in row]
        for row in frame.itertuples(index=False)
    ]
    return [Table(name, caption, header, rows, numeric)] if rows else []


@page_of.register
def _(stability: Stability) -> Page:
    oscillates = stability.root.imag > 0
    behaviour = {
        PERSISTENT: "unstable: departures grow" + (" as they oscillate" if oscillates else ""),
        "quasi-cycle": "stable, and departures ring as they die away, so noise gives a quasi-cycle",
        "no-cycle": "stable, and departures die away with little or no ringing",
        "neutral": "neutral",
    }[stability.regime]
    subject = "The seasonal orbit, whose mean is" if stability.forcing_period else "The equilibrium"
    state = state_text(stability.equilibrium) + ("," if stability.forcing_period else "")
    rows = [
        [f"{x.real:.5g}" + (f" ± {x.imag:.5g}i" if x.imag else ""), f"{abs(x):.5g}"]
        for x in stability.multipliers
    ]
    header = ["multiplier", "size"]
    multipliers = Table("multipliers", "Floquet multipliers", header, rows, header)
    return Page(
        f"Stability of the {internals(stability).point.system.name} model",
        _subject(internals(stability).point),
        f"{subject} {state} is {behaviour}.",
        stability.notes,
        [],
        [equilibrium_table(stability), *([multipliers] if rows else [])],
        stability,
    )


@page_of.register
def _(found: Switches) -> Page:
    name, table = internals(found).sweep.name, found.table
    words = {"loss": "is lost", "regain": "is regained"}
    main = table[table["change"].isin(list(words))]
    events = [
        f"{words[change]} at {name} = {value:.6g}"
        for value, change in zip(main["value"], main["change"], strict=True)
    ]
    answer = (
        f"Stability {listing(events)}." if events else "Stability is neither lost nor regained."
    )
    return Page(
        f"Stability switches of the {internals(found).point.system.name} model",
        _subject(internals(found).point, internals(found).sweep),
        answer,
        found.notes,
        [],
        _tables("switches", "Switches", table.rename(columns={"value": name})),
        found,
    )


@page_of.register
def _(found: ParameterMap) -> Page:
    shares = found.table["regime"].value_counts(normalize=True)
    parts = [f"{share:.0%} are {regime}" for regime, share in shares.items()]
    step = -(-len(found.boundary) // 12) or 1
    return Page(
        f"Parameter map of the {internals(found).point.system.name} model",
        _subject(internals(found).point, *internals(found).sweeps),
        f"Of {len(found.table)} points, {listing(parts)}.",
        [],
        [],
        _tables("boundary", "Some points on the stability boundary", found.boundary[::step]),
        found,
    )


@page_of.register
def _(found: Attractor) -> Page:
    state = found.table.index[0]
    cycle = (
        f"{state} runs from {found.minimum:.6g} to {found.maximum:.6g}, with a dominant period of "
        f"{number(found.period, 6 if found.kind == 'periodic' else 3)} and "
        f"{found.peaks_per_cycle:.3g} peak(s) in each."
    )
    answer = {
        "equilibrium": f"It comes to rest at {state_text(dict(found.table['mean']))}.",
        "periodic": f"It repeats every {found.repeat_period:.6g}. {cycle}",
        "chaotic": f"It is chaotic. {cycle}",
        "unsettled": "It neither repeats nor is clearly chaotic: try discarding more cycles.",
        "unbounded": "It has no bounded attractor from this history.",
    }[found.kind]
    exponent = f"Largest Lyapunov exponent: {number(found.lyapunov_exponent, 2)} per unit time."
    return Page(
        f"Attractor of the {internals(found).point.system.name} model",
        _subject(internals(found).point),
        answer,
        [exponent, *found.notes],
        [],
        _tables("range", "Range", found.table.rename_axis("state").reset_index().dropna()),
        found,
    )


@page_of.register
def _(found: Bifurcations) -> Page:
    table, name = found.table, internals(found).sweep.name
    words = table["cycles_per_repeat"].map("repeats every {:.0f} cycle(s)".format)
    words[table["cycles_per_repeat"] == 0] = "equilibrium"
    words[table["cycles_per_repeat"].isna()] = "no repeat seen"
    words[table["maximum"].isna()] = "blew up"
    runs = table["value"].groupby((words != words.shift()).cumsum())
    stretches = pd.DataFrame({f"from {name}": runs.min(), "to": runs.max()})
    return Page(
        f"Bifurcations of the {internals(found).point.system.name} model",
        _subject(internals(found).point, internals(found).sweep),
        f"The behaviour changes {len(stretches) - 1} time(s) over {len(table)} values of {name}.",
        ["Beside a bifurcation a run settles slowly, and may show no repeat."],
        [],
        _tables(
            "stretches",
            "Stretches",
            stretches.assign(behaviour=words[words != words.shift()].tolist()),
        ),
        found,
    )


@page_of.register
def _(found: LongDelayMap) -> Page:
    below = f"between {found.lower:.6g} and" if found.lower >= 0 else "below"
    can = "A long enough delay makes" if found.slope < -1 else "No delay makes"
    name = sweep.name if (sweep := internals(found).sweep) else "value"
    return Page(
        f"Long-delay map of the {internals(found).point.system.name} model",
        _subject(internals(found).point),
        f"In the long run the population stays {below} {found.upper:.6g}.",
        [f"The map's slope at the equilibrium is {found.slope:.6g}. {can} it oscillate for ever."],
        [CodedWarning("approximation", note) for note in found.notes],
        _tables("thresholds", "Thresholds", found.thresholds.rename(columns={"value": name})),
        found,
    )


@sections.register
def _(stability: Stability) -> list[Section]:
    point = internals(stability).point

    def roots_of(sets: Array) -> Array:
        return dominant_roots(point.follow(sets)[1], 24)

    sets, threshold = point.params[None], internals(stability).min_coherence
    caption = "The leading roots of each equilibrium. Those right of the line grow."
    if stability.forcing_period:
        caption = "The leading Floquet exponents of the orbit. Those right of the line grow."
    pictures = [Picture("roots", caption, partial(figures.roots_figure, stability))]
    if (
        stability.regime != "neutral"
        and not stability.forcing_period
        and np.isfinite(roots_of(sets)).all()
    ):
        draw = partial(stability_figure, point.system, sets, roots_of, threshold, None, {})
        pictures.append(Picture("stability", f"Where these parameter values lie. {REGIONS}", draw))
    return [Section("Stability", pictures), model_section(point.system)]


@sections.register
def _(found: Switches) -> list[Section]:
    caption = "The dominant root, in blue, and the next ones. Dashed lines mark the switches."
    return _analysis(
        internals(found).point,
        Picture("switches", caption, partial(figures.switches_figure, found)),
    )


@sections.register
def _(found: ParameterMap) -> list[Section]:
    caption = f"Contours in the units of the model. {REGIONS}"
    return _analysis(
        internals(found).point, Picture("map", caption, partial(figures.map_figure, found))
    )


@sections.register
def _(found: Attractor) -> list[Section]:
    return _analysis(
        internals(found).point,
        Picture("path", "The end of the run.", partial(path_figure, internals(found).path, ())),
    )


@sections.register
def _(found: Bifurcations) -> list[Section]:
    caption = "The heights of the peaks. A line that forks is a period doubling; a band is chaos."
    return _analysis(
        internals(found).point,
        Picture("bifurcations", caption, partial(figures.bifurcation_figure, found)),
    )


@sections.register
def _(found: LongDelayMap) -> list[Section]:
    caption = "Each plateau of the population against the one before, when the delay is long."
    return _analysis(
        internals(found).point, Picture("map", caption, partial(figures.long_delay_figure, found))
    )


def _analysis(point: Point, picture: Picture) -> list[Section]:
    return [Section("Figure", [picture]), model_section(point.system)]
