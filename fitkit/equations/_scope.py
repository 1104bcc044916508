"""What the names in a model's expressions stand for."""

from dataclasses import dataclass, field

import sympy

from fitkit.equations._expressions import show
from fitkit.equations._limits import check_count
from fitkit.equations._parts import Chain, Lag


@dataclass
class Scope:
    """The names that a model declares, and what its expressions have been found to use."""

    states: tuple[str, ...]
    covariates: tuple[str, ...] = ()
    constants: dict[str, float] = field(default_factory=dict)
    named: dict[str, object] = field(default_factory=dict)  # the text of each entry in [let]
    parts: dict[str, sympy.Expr | None] = field(default_factory=dict)  # None while it is being read
    parameters: list[str] = field(default_factory=list)
    lags: dict[str, Lag] = field(default_factory=dict)
    chains: list[Chain] = field(default_factory=list)
    flows: tuple[str, ...] = ()  # set once the rates are read, since only observations total them

    def lagged(self, state: str, delay: sympy.Expr) -> sympy.Symbol:
        """The symbol that stands for `state`, `delay` ago."""
        if delay.is_zero:
            return sympy.Symbol(state)
        text = f"({show(delay)})" if delay.is_Add else show(delay)
        lag = Lag(f"{state}(t - {text})", state, delay)
        return sympy.Symbol(self.lags.setdefault(lag.name, lag).name)

    def check_counts(self) -> None:
        check_count("states", len(self.states) + sum(len(x.helpers) for x in self.chains))
        check_count("parameters", len(self.parameters))
        check_count("past values", len(self.lags))
