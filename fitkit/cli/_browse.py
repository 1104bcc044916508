"""The commands that show the catalogues."""

from typing import Annotated, Any

from typer import Argument

import fitkit as fk
from fitkit._format import visible
from fitkit._internals import internals
from fitkit.cli._options import AsJson
from fitkit.cli._output import print_json


def datasets(
    name: Annotated[str | None, Argument(help="Show only this one.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the datasets, each with its source, units and quirks."""
    found = {key: fk.datasets.describe(key) for key in ([name] if name else fk.datasets.names())}
    if as_json:
        print_json(found[name] if name else {"datasets": found})
        return
    for facts in found.values():
        _print_dataset(facts)
    if name and found[name]["kind"] != "series":
        data = fk.datasets.load(name)
        print((data if found[name]["kind"] == "table" else data.to_frame()).to_string())


def _print_dataset(facts: dict[str, Any]) -> None:
    from fitkit.report.render._terminal import console

    screen = console()
    screen.print(f"{facts['name']} ({facts['kind']})", style="bold")
    place = "bundled" if facts["bundled"] else f"downloaded on first use from {facts['address']}"
    lines = [facts["about"], f"Source: {facts['source']}", f"Units: {facts['units']}"]
    for line in [*lines, f"Copy: {place}", *(f"Quirk: {quirk}" for quirk in facts["quirks"])]:
        screen.print(f"  {line}")
    screen.print()


def models(
    name: Annotated[
        str | None, Argument(help="Show this model, or this TOML file, in full.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the catalogue of models, or one model's equations and parameters."""
    from fitkit.models._describe import model_facts
    from fitkit.report._table import Table
    from fitkit.report.render._terminal import console, print_table

    found = {key: fk.models.get(key) for key in ([name] if name else fk.models.names())}
    facts = {key: model_facts(internals(model)) for key, model in found.items()}
    if as_json:
        print_json(facts[name] if name else {"models": facts})
    elif name:
        print(visible(str(found[name])))
    else:
        rows = [[key, item["about"], item["source"]] for key, item in facts.items()]
        print_table(Table("models", "Models", ["name", "about", "source"], rows), console())
