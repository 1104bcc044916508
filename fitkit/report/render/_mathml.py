"""Equations as MathML, which browsers typeset with nothing loaded from outside.

sympy's own printer is not used: its older releases write `mfenced`, which Chromium does not draw.
"""

import contextlib
import re
import unicodedata
from collections.abc import Iterable
from html import escape

import sympy

from fitkit.equations._expressions import TIME, Duration, Earlier, Select, divide
from fitkit.equations._system import System
from fitkit.models._describe import own_flows

_MINUS, _THIN = "<mo>−</mo>", '<mspace width="0.17em"></mspace>'


def equations_of(system: System) -> list[list[str]]:
    """For each state, its left side and then its terms, between which a line may break."""
    writer, found = _Writer(system), []
    for state in system.visible_states:
        name, flows = _name(state), own_flows(system)
        rates = [x.rate for x in flows if x.target == state]
        rates += [-x.rate for x in flows if x.source == state]
        terms = [term for rate in rates for term in rate.as_ordered_terms()]
        left = _tag(
            "mfrac", _tag("mrow", _upright("d"), name), _tag("mrow", _upright("d"), _name("t"))
        )
        if step := system.time_step:
            left = name + _bracketed(f"<mi>t</mi><mo>+</mo><mn>{step:g}</mn>")
            terms = (
                sympy.Symbol(state) + sympy.nsimplify(step) * sympy.Add(*terms)
            ).as_ordered_terms()
        found.append([left + "<mo>=</mo>", *writer.terms(terms or [sympy.S.Zero])])
    return found


class _Writer:
    def __init__(self, system: System) -> None:
        self.lags = {lag.name: lag for lag in system.lags}
        self.chains = {chain.helpers[-1]: chain.source for chain in system.chains}
        self.states = system.state_names

    def terms(self, terms: Iterable[sympy.Expr]) -> list[str]:
        """Each with its sign, and with one that is added first if there is any."""
        found: list[str] = []
        for term in sorted(terms, key=lambda x: x.could_extract_minus_sign()):
            minus = term.could_extract_minus_sign()
            sign = f'<mo form="infix">{"−" if minus else "+"}</mo>' if found else _MINUS * minus
            found.append(sign + self.factor(-term if minus else term))
        return found

    def factor(self, part: sympy.Expr) -> str:
        return _bracketed(self.write(part)) if part.is_Add else self.write(part)

    def write(self, part: sympy.Expr) -> str:
        """One element."""
        if part.is_Add or part.could_extract_minus_sign():
            return _tag("mrow", *self.terms(sympy.Add.make_args(part)))
        if part.is_Symbol and part.name in self.chains:
            return _call("gamma delay", self.write(self.chains[part.name]))
        if part.is_Symbol:
            lag = self.lags.get(part.name)
            return self.earlier(_name(lag.state), lag.delay) if lag else _name(part.name)
        if part.is_Integer or part.is_Float:
            return f"<mn>{float(part):.15g}</mn>"
        if part.is_Atom and not part.is_Rational:
            return _name("e" if part is sympy.E else str(part))
        if part.is_Mul or part.is_Rational or (part.is_Pow and part.exp.is_negative):
            return self.product(part)
        return self.function(part)

    def product(self, part: sympy.Expr) -> str:
        above, below = [], []
        for item in sorted(sympy.Mul.make_args(part), key=self.rank):
            if item.is_Rational:
                above += [sympy.Integer(item.p)] * (item.p != 1)
                below += [sympy.Integer(item.q)] * (item.q != 1)
            elif item.is_Pow and item.exp.is_negative:
                below.append(item.base**-item.exp)
            else:
                above.append(item)
        # What is not a plain factor stands after a fraction, and not on top of it.
        after = [x for x in above if below and len(above) > 1 and x.is_Function]
        top = self.row([x for x in above if x not in after] or [sympy.S.One])
        shown = _tag("mfrac", top, self.row(below)) if below else top
        return _tag("mrow", _THIN.join([shown, *map(self.factor, after)]))

    def rank(self, item: sympy.Expr) -> int:
        """Numbers, parameters, sums, states, past values, and then the rest.

        A sum after a state would read as its argument.
        """
        name = item.name if item.is_Symbol else ""
        if name in self.lags or name in self.states:
            return 4 if name in self.lags else 3
        return 0 if item.is_number else 1 if name else 2 if item.is_Add else 5

    def row(self, items: list[sympy.Expr]) -> str:
        if len(items) == 1:
            return self.write(items[0])
        return _tag("mrow", _THIN.join(map(self.factor, items)))

    def function(self, part: sympy.Expr) -> str:
        given = [self.write(x) for x in part.args]
        if part.is_Pow:
            if part.exp == sympy.S.Half:
                return _tag("msqrt", given[0])
            return _tag("msup", given[0] if part.base.is_Symbol else _bracketed(given[0]), given[1])
        if isinstance(part, divide):
            return _tag("mfrac", *given)
        if isinstance(part, Earlier):
            return self.earlier(given[0], part.args[1])
        if isinstance(part, Duration):
            shown = _call("development time", given[0])
            return shown if part.args[1] == 0 else self.earlier(shown, part.args[1])
        if isinstance(part, Select):
            condition, above, otherwise = part.args
            for name, gap in (("max", above - otherwise), ("min", otherwise - above)):
                if condition == gap:
                    return _call(name, *given[1:])
            test = f"<mtext>if&#160;</mtext>{given[0]}<mo>&gt;</mo><mn>0</mn>"
            cases = ((given[1], test), (given[2], "<mtext>otherwise</mtext>"))
            rows = (_tag("mtr", *(_tag("mtd", x) for x in case)) for case in cases)
            return _tag("mrow", "<mo>{</mo>", _tag("mtable", *rows), "<mo>}</mo>")
        return _call(type(part).__name__, *given)

    def earlier(self, shown: str, delay: sympy.Expr) -> str:
        return _tag("mrow", shown, _bracketed(_name(TIME.name) + _MINUS + self.factor(delay)))


def _tag(name: str, *parts: str) -> str:
    return f"<{name}>{''.join(parts)}</{name}>"


def _bracketed(inside: str) -> str:
    stretchy = str("<mfrac>" in inside or "<mtable>" in inside).lower()
    opening, closing = (f'<mo stretchy="{stretchy}">{mark}</mo>' for mark in "()")
    return _tag("mrow", opening, _tag("mrow", inside), closing)


def _call(name: str, *given: str) -> str:
    return _tag("mrow", _upright(name), _bracketed("<mo>,</mo>".join(given)))


def _upright(text: str) -> str:
    return f'<mi mathvariant="normal">{escape(text)}</mi>'


def _name(name: str) -> str:
    """`tau` is a Greek letter, and `N0` and `mu_p` have subscripts."""
    if parts := re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d+))", name):
        stem, index = _name(parts[1]), parts[2] or parts[3]
        return _tag("msub", stem, _tag("mn" if index.isdigit() else "mtext", index))
    if name.isascii() and (name.islower() or name.istitle()):
        letter = f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.upper()}"
        with contextlib.suppress(KeyError):
            name = unicodedata.lookup(letter.replace("LAMBDA", "LAMDA"))
    return _tag("mi", escape(name))
