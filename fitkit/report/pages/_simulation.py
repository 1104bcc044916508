"""The report of a simulation."""

from functools import partial

from fitkit.models._catalogue import system_of
from fitkit.models._simulation import Simulation
from fitkit.report._page import Page, Picture, Section, page_of, sections
from fitkit.report.figures._series import (
    path_figure,
)
from fitkit.report.parts._sections import (
    model_section,
)
from fitkit.report.parts._tables import state_text


@page_of.register
def _(simulation: Simulation) -> Page:
    times = simulation.frame.index
    noise = "without noise" if simulation.seed is None else f"with noise (seed {simulation.seed})"
    return Page(
        f"Simulation of the {simulation.model.name} model",
        state_text(simulation.params),
        f"{len(times)} times from {times[0]:g} to {times[-1]:g}, {noise}.",
        [],
        simulation.warnings,
        [],
        simulation,
    )


@sections.register
def _(simulation: Simulation) -> list[Section]:
    picture = Picture(
        "path",
        "Each state against time.",
        partial(path_figure, simulation.frame, simulation.events),
    )
    return [Section("Path", [picture]), model_section(system_of(simulation.model))]
