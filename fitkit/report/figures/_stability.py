"""Parameter sets on the stability diagram, and their dominant roots in the complex plane."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from fitkit._arrays import Array
from fitkit.data._measurements import Measured
from fitkit.dynamics._plane import Plane, Roots, choose_plane, damping
from fitkit.dynamics._stability import REGIMES, regimes_of
from fitkit.equations._system import System
from fitkit.equations._units import show_unit
from fitkit.report.render._canvas import Canvas
from fitkit.report.render._style import OBSERVED, REGIME_COLOURS, plain_log_ticks, with_unit

_SHADE = 0.16
_FEW = 60  # best fits, and not draws


class _Axis(NamedTuple):
    """A scaled parameter, shown as the model's own derived quantity where one is proportional."""

    label: str
    factor: float
    estimate: Measured | None


def stability_figure(
    system: System,
    sets: Array,
    roots_of: Roots,
    min_coherence: float,
    time_unit: str | None,
    estimates: Mapping[str, Measured],
    canvas: Canvas,
    labels: Sequence[str] = (),
) -> None:
    roots = roots_of(sets)
    regimes = regimes_of(roots, min_coherence)
    colours = [REGIME_COLOURS.get(regime, OBSERVED) for regime in regimes]
    marks: dict[str, Any] = {"c": colours, "linewidths": 0, "zorder": 3}
    marks |= {"s": 5, "alpha": 0.45} if len(sets) > _FEW else {"s": 60}
    plane = choose_plane(system, sets, roots_of)
    panels = canvas.panels(3.9, 2 if plane else 1, 2)
    if plane:
        scaled = plane.scale(sets[:, : len(plane.centre)])[:, plane.axes]
        shown = [_axis(system, plane, column, estimates, time_unit) for column in plane.axes]
        size = 100 if len(system.states) == 1 and len(system.lags) <= 1 else 36
        _regions(panels[0], plane, scaled, shown, roots_of, min_coherence, size)
        panels[0].scatter(*(scaled * [axis.factor for axis in shown]).T, **marks)
        _name_clouds(panels[0], scaled * [axis.factor for axis in shown], labels)
        _mark_estimates(panels[0], *shown)
    _root_plane(panels[-1], roots, min_coherence, time_unit or "time unit")
    panels[-1].scatter(roots.real, roots.imag, **marks)
    _name_clouds(panels[-1], np.column_stack([roots.real, roots.imag]), labels)
    handles: list[Any] = [
        Patch(color=REGIME_COLOURS[name], alpha=0.5, label=name) for name in REGIMES
    ]
    handles += panels[0].get_legend_handles_labels()[0][:1]
    canvas.legend(handles)


def _name_clouds(axes: Axes, points: Array, labels: Sequence[str]) -> None:
    """Each at a height of its own, since the clouds may coincide."""
    centres = [np.nanmedian(x, axis=0) for x in np.array_split(points, len(labels) or 1)]
    order = np.argsort([-centre[1] for centre in centres])
    for rank, place in enumerate(order if labels else ()):
        axes.annotate(
            labels[place],
            tuple(centres[place]),
            (0.03, 0.95 - 0.075 * rank),
            textcoords="axes fraction",
            va="center",
            size=8,
            arrowprops={
                "arrowstyle": "-",
                "lw": 0.6,
                "color": OBSERVED,
                "shrinkB": 0,
                "relpos": (1, 0.5),
            },
            zorder=4,
        )


def _axis(
    system: System,
    plane: Plane,
    column: int,
    estimates: Mapping[str, Measured],
    time_unit: str | None,
) -> _Axis:
    probes = plane.centre * (1 + 0.1 * np.random.default_rng(0).random((3, len(plane.centre))))
    derived = system.tabulate([item.value for item in system.derived], plane.unscale(probes))
    with np.errstate(all="ignore"):
        ratios = derived / probes[:, [column]]
    alike = [
        (item, float(ratio[0]))
        for item, ratio in zip(system.derived, ratios.T, strict=True)
        if ratio[0] > 0 and np.allclose(ratio, ratio[0], atol=0)
    ]
    if alike:
        item, factor = max(alike, key=lambda pair: pair[0].name in estimates)
        label = with_unit(item.about, item.name, 44) if item.about else item.name
        return _Axis(label, factor, estimates.get(item.name))
    name, power = system.parameter_names[column], plane.powers[column]
    if not power:
        unit = show_unit(system.parameters[column].unit, time_unit or "time unit")
        return _Axis(with_unit(name, unit), 1.0, estimates.get(name))
    delay = system.parameter_names[plane.delay] + ("" if power == 1 else f"^{power:g}")
    return _Axis(f"{name} × {delay}", 1.0, None)


def _span(values: Array, widening: float, size: int) -> Array:
    low, high = np.quantile(values, [0.002, 0.998])
    if low > 0:
        return np.geomspace(low / widening, high * widening, size)
    margin = (max(-low, abs(high)) or 1.0) * np.log(widening)
    return np.linspace(low - margin, high + margin, size)


def _regions(
    axes: Axes,
    plane: Plane,
    scaled: Array,
    shown: list[_Axis],
    roots_of: Roots,
    min_coherence: float,
    size: int,
) -> None:
    """Shade the regimes, over a range that is widened until it shows the boundary."""
    for widening in (3.0, 10.0, 30.0):
        coarse = damping(roots_of(plane.grid(*(_span(x, widening, 8) for x in scaled.T))))
        if (coarse > 0).sum() > 3 and (coarse < 0).sum() > 3:
            break
    spans = [_span(values, widening, size) for values in scaled.T]
    field = damping(roots_of(plane.grid(*spans))).reshape(size, size)
    across, up = (span * axis.factor for span, axis in zip(spans, shown, strict=True))
    shade_regimes(axes, across, up, field, min_coherence)
    for letter, axis, span in (("x", axes.xaxis, across), ("y", axes.yaxis, up)):
        if span[0] > 0:
            axes.set(**{f"{letter}scale": "log"})
            plain_log_ticks(axis, span[0], span[-1])
    title = "Stability diagram" + ("" if plane.exact else ", with other parameters held")
    axes.set(xlabel=shown[0].label, ylabel=shown[1].label, xlim=across[[0, -1]], ylim=up[[0, -1]])
    axes.set_title(title)


def shade_regimes(axes: Axes, across: Array, up: Array, field: Array, min_coherence: float) -> None:
    """From the `damping` of the dominant root on a grid."""
    ringing = -1 / np.hypot(1, 2 * np.pi * min_coherence)
    colours = [REGIME_COLOURS[name] for name in reversed(REGIMES)]
    axes.contourf(across, up, field, [-1.1, ringing, 0, 1.1], colors=colours, alpha=_SHADE)
    if (field > 1e-9).any() and (field < -1e-9).any():
        axes.contour(across, up, field, [0], colors=OBSERVED, linewidths=1)


def _mark_estimates(axes: Axes, across: _Axis, up: _Axis) -> None:
    for draw, axis in ((axes.axvline, across), (axes.axhline, up)):
        for end in (axis.estimate.low, axis.estimate.high) if axis.estimate else ():
            draw(end, color=OBSERVED, lw=0.8, ls="--", label="independent estimate")


def _root_plane(axes: Axes, roots: Array, min_coherence: float, unit: str) -> None:
    finite = np.append(roots[np.isfinite(roots)], 0)
    top = 1.35 * np.quantile(np.abs(finite), 0.995) or 1.0
    left = min(1.3 * np.quantile(finite.real, 0.005), -0.7 * top)
    right = max(1.3 * np.quantile(finite.real, 0.995), 0.3 * top)
    growth = np.array([left, 0])
    ringing = -2 * np.pi * min_coherence * growth
    spans: list[tuple[Any, ...]]
    spans = [([0, right], -top, top), (growth, ringing, top), (growth, -top, ringing)]
    for name, span in zip(REGIMES, spans, strict=True):
        axes.fill_between(*span, color=REGIME_COLOURS[name], alpha=_SHADE, lw=0)
    axes.axvline(0, color=OBSERVED, lw=1)
    axes.set(xlim=(left, right), ylim=(-0.02 * top, top))
    axes.set(xlabel=f"growth rate (per {unit})", ylabel=f"frequency (radians per {unit})")
    axes.locator_params(axis="x", nbins=5)
    axes.set_title("Dominant root")
