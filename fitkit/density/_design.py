"""The design of an experiment with several cultures, and how its parameters depend on it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fitkit._arrays import Array
from fitkit._errors import DataError, SettingError, choices
from fitkit._format import listing
from fitkit._warnings import CodedWarning


class Sharing(NamedTuple):
    """What the user said of how the cultures' parameters differ. None is not saying."""

    shared: Collection[str] | None = None
    effects: Any = None
    random: Any = None
    design: Any = None

    @property
    def hierarchical(self) -> bool:
        return self.effects is not None or self.random is not None


class Term(NamedTuple):
    """A coefficient: of one level of a factor against its first, or of a number."""

    parameter: str
    factor: str
    level: str | None = None

    @property
    def name(self) -> str:
        return f"{self.parameter}:{self.factor}" + ("" if self.level is None else f"({self.level})")


def spread_name(parameter: str) -> str:
    return f"sd({parameter})"


@dataclass(frozen=True, eq=False)
class Design:
    """`table` has a row for each culture. In it, a factor is text, and its `levels` are in order.

    `priors` and `fixed` are what the user gave for the coefficients and the spreads.
    """

    table: pd.DataFrame
    levels: dict[str, list[str]]
    effects: dict[str, list[str]]
    random: list[str]
    priors: dict[str, Any] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)
    notes: tuple[CodedWarning, ...] = ()

    @property
    def modelled(self) -> list[str]:
        return list(dict.fromkeys([*self.effects, *self.random]))

    @property
    def factors(self) -> list[str]:
        """The columns that some parameter depends on, numbers among them."""
        return list(dict.fromkeys(x for names in self.effects.values() for x in names))

    def terms(self, parameter: str) -> list[Term]:
        return [
            Term(parameter, factor, level)
            for factor in self.effects.get(parameter, ())
            for level in (self.levels[factor][1:] if factor in self.levels else [None])
        ]

    def predictors(self, parameter: str, rows: pd.DataFrame) -> Array:
        """(rows, terms), centred on the cultures. A column that `rows` lacks is at its average."""

        def column(term: Term, table: pd.DataFrame) -> Array:
            values = table[term.factor]
            return (values if term.level is None else values == term.level).to_numpy(float)

        found = np.zeros((len(rows), len(terms := self.terms(parameter))))
        for place, term in enumerate(terms):
            if term.factor in rows:
                found[:, place] = column(term, rows) - column(term, self.table).mean()
        return found

    def treatments(self) -> dict[str, list[str]]:
        """The cultures that are alike in every factor, by a name for what they have in common."""
        found: dict[str, list[str]] = {}
        for culture, row in self.table[self.factors].iterrows():
            told = [x if k in self.levels else f"{k} {x:.12g}" for k, x in row.items()]
            found.setdefault(", ".join(told) or "all cultures", []).append(str(culture))
        return found


def read_design(sharing: Sharing, data: Any, cultures: Sequence[str]) -> Design:
    """A parameter with an effect also varies among cultures, unless it is named in `shared` or
    `random` is empty.
    """
    effects = {} if sharing.effects is None else sharing.effects
    if not isinstance(effects, Mapping):
        raise SettingError(
            'effects maps a parameter to what it depends on, as in effects={"N0": "treatment"}; '
            f"got {effects!r}."
        )
    effects = {str(k): names for k, x in effects.items() if (names := _names(x, f"effects[{k!r}]"))}
    shared, named = _names(sharing.shared, "shared"), _names(sharing.random, "random")
    if both := [name for name in named if name in shared]:
        raise SettingError(f"{both[0]} is both shared and random. Name it in only one of them.")
    if len(cultures) < 2:
        raise SettingError("effects and random need two cultures or more. Drop them.")
    whole = design_table(data, sharing.design, cultures)
    used = dict.fromkeys(x for names in effects.values() for x in names)
    table = pd.DataFrame(index=whole.index)
    levels: dict[str, list[str]] = {}
    for factor in used:
        table[factor], found = _column(whole, factor)
        levels |= {factor: found} if found else {}
    design, implied, notes = Design(table, levels, effects, []), [], []
    for name, factors in effects.items():
        if len(design.terms(name)) + 1 >= len(cultures):
            notes.append(_unreplicated(name, factors))
        elif name in shared or (sharing.random is not None and not named):
            notes.append(_pseudoreplicated(name))
        else:
            implied.append(name)
    random = list(dict.fromkeys([*implied, *named]))
    return Design(table, levels, effects, random, notes=tuple(notes))


def _unreplicated(name: str, factors: Sequence[str]) -> CodedWarning:
    return CodedWarning(
        "unreplicated",
        f"There are no replicates, so {listing(factors)} and culture cannot be told apart. The "
        f"contrasts in {name} compare these cultures, and do not show that the treatment made the "
        "difference. That needs two cultures or more for each treatment.",
    )


def _pseudoreplicated(name: str) -> CodedWarning:
    return CodedWarning(
        "pseudoreplication",
        f"{name} was taken to be the same in every culture of a treatment. If cultures differ at "
        f"all, its contrasts are too sure. Let it vary with random=[{name!r}] (--random).",
    )


def _names(given: Any, place: str) -> list[str]:
    if given is None or given is False:
        return []
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Collection) or not all(isinstance(x, str) for x in names):
        raise SettingError(f"{place} must be a name or a list of names; got {given!r}.")
    return list(dict.fromkeys(sorted(names) if isinstance(names, set | frozenset) else names))


def design_table(data: Any, given: Any, cultures: Sequence[str]) -> pd.DataFrame:
    """The design that was read with the data, with the columns of the one given."""
    read = getattr(data, "design", None)
    table = pd.DataFrame(index=list(cultures)) if read is None else read.loc[list(cultures)]
    if given is None:
        return table
    if not isinstance(given, pd.DataFrame):
        raise SettingError(
            f"design must be a DataFrame with a row for each culture; got {type(given).__name__}."
        )
    given = given.rename(columns=str)
    flat = given.reset_index() if any(x and x not in given for x in given.index.names) else given
    common = [x for x in table if x in flat]
    # A row is known by its label, by a column of the cultures' names, or by the columns in common.
    keys = [] if isinstance(given.index, pd.RangeIndex) else [given.index.map(_text)]
    ways = [(list(cultures), x) for x in (*keys, *(flat[x].map(_text) for x in flat))]
    if common:
        ways.append(
            tuple(x[common].apply(lambda row: _text(tuple(row)), axis=1) for x in (table, flat))
        )
    for wanted, labels in ways:
        found = flat.set_axis(list(labels))
        if found.index.is_unique and set(wanted) <= set(found.index):
            rows = found.loc[list(wanted)].set_axis(table.index)
            return table.drop(columns=common).join(rows)
    raise DataError(
        "design needs exactly one row for each culture, with the culture's name as its index or in "
        f"a column. The cultures are {listing(cultures)}."
    )


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return "/".join(map(_text, label))
    return f"{label:.12g}" if isinstance(label, float) else str(label)


def _column(table: pd.DataFrame, factor: str) -> tuple[pd.Series, list[str]]:
    """Its values, and its levels unless it is a number."""
    if factor not in table:
        raise SettingError(
            f"The design has no column {factor!r}. {choices(factor, table.columns)} Read it with "
            "read_many(by=[...]) (--by), or give it with design= (--design)."
        )
    column = table[factor]
    number = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    if (blank := ~np.isfinite(column.to_numpy(float)) if number else column.isna()).any():
        raise DataError(f"The design has no {factor} for {table.index[blank][0]}. Fill it in.")
    if column.nunique() < 2:
        raise DataError(f"Every culture has the same {factor}, so it can have no effect. Drop it.")
    if number:
        return column.astype(float), []
    order = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    text = pd.Series([_text(x) for x in column], table.index, dtype=object)
    return text, [x for x in dict.fromkeys(map(_text, order)) if x in set(text)]
