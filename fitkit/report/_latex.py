"""Text as plain ASCII that pdflatex sets with no package."""

import re
import unicodedata

_SYMBOLS = (
    "±pm ∓mp ×times ÷div √surd ≥geq ≤leq ≠neq ≈approx ∼sim ∝propto ∞infty ·cdot ⋅cdot •bullet "
    "→rightarrow ←leftarrow ↔leftrightarrow ⇒Rightarrow ∂partial ∑sum ∫int ∈in ℓell †dagger "
    "∆Delta ϵepsilon ϕphi ϑvartheta ςvarsigma"
)
_LETTERS = "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S £pounds …ldots ‰textperthousand"
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_MARKS = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: "{" + mark + "}" for mark in "[]*"},
    **{x[0]: f"$\\{x[1:]}$" for x in _SYMBOLS.split()},
    **{x[0]: f"\\{x[1:]}{{}}" for x in _LETTERS.split()},
    **_LIKE_LATIN,
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "°": r"$^\circ$",
    "−": "$-$",
    "′": "$'$",
    "♀": "(female)",
    "♂": "(male)",
    **{"–": "--", "—": "---", "‐": "-", "⁄": "/", "‘": "`", "’": "'", "“": "``", "”": "''"},
    **dict.fromkeys("\n\t", " "),
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)

_LINE, _GAP, _PROSE = 70, 3, 20  # in characters: a page's width, a column's gap, a sentence


def column_kinds(widths: list[int], numeric: list[bool]) -> str:
    """For `tabular`. In a table that is too wide for the page, the columns of prose wrap."""
    excess = sum(widths) + _GAP * len(widths) - _LINE
    kinds = ["r" if right else "l" for right in numeric]
    prose = {i: x for i, x in enumerate(widths) if x > _PROSE and not numeric[i] and excess > 0}
    for column, width in prose.items():
        share = width * (1 - excess / sum(prose.values())) / _LINE
        kinds[column] = f"p{{{max(share, 0.3):.2f}\\linewidth}}"
    return "".join(kinds)


def latex(text: str) -> str:
    """A character that LaTeX's own fonts lack is shown by its code, as in [U+5E74]."""
    marks = re.sub(r"(?<![\w-])-(?=\d)", "−", unicodedata.normalize("NFC", text))
    return "".join(map(_character, marks))


def _character(mark: str) -> str:
    if mark in _MARKS:
        return _MARKS[mark]
    if unicodedata.category(mark) in ("Cc", "Cf", "Mn"):
        return ""
    if mark.isascii():
        return mark
    base, *accents = list(unicodedata.normalize("NFD", mark))
    if accents and base.isascii() and base.isalpha():
        for accent in filter(_ACCENTS.__contains__, accents):
            base = f"\\{_ACCENTS[accent]}{{{base}}}"
        return base
    if (plain := unicodedata.normalize("NFKC", mark)) != mark:
        form = re.match(r"<(super|sub)>", unicodedata.decomposition(mark))
        return f"\\text{form[1]}script{{{latex(plain)}}}" if form else latex(plain)
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(mark, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        if "Α" <= mark <= "ω":
            return f"$\\{name if greek[1] == 'SMALL' else name.title()}$"
    return f"{{[}}U+{ord(mark):04X}{{]}}"
