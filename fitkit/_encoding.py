"""Text for a stream that cannot hold every character, as redirected output on Windows cannot."""

import codecs
import locale
import re
import sys
import unicodedata

SPELL_OUT = "fitkit-spell-out"  # the name of an error handler for any encoding

_SYMBOLS = {
    **dict.fromkeys("–—−─", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'),
    "±": "+/-",
    "×": "x",
    "·": "*",
    "√": "sqrt ",
    "²": "^2",
    "³": "^3",
    "≥": ">=",
    "≤": "<=",
    "≈": "~",
    "→": "->",
    "∞": "inf",
    "°": "deg ",
}


def printable(text: str) -> str:
    """With whatever standard output cannot encode spelled out.

    Symbols, which lose nothing by it, are also spelled out if a file from `open` cannot hold them.
    """
    if text.isascii():
        return text
    usual = locale.getpreferredencoding(False)
    text = "".join(_narrowed(x, usual) if x in _SYMBOLS else x for x in text)
    return _narrowed(text, getattr(sys.stdout, "encoding", None) or "utf-8")


class Printable(str):
    """Text that keeps every character, except on its way through `print` or `str`."""

    def __str__(self) -> str:
        return printable(super().__str__())


def _narrowed(text: str, encoding: str) -> str:
    try:
        return text.encode(encoding, SPELL_OUT).decode(encoding)
    except (LookupError, TypeError):  # a stand-in for a stream, with no real encoding
        return text


def _spelled(character: str) -> str:
    """In ASCII: a symbol's usual form, a letter without its accent, or a Greek letter's name."""
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    bare = "".join(
        x for x in unicodedata.normalize("NFKD", character) if not unicodedata.combining(x)
    )
    name = unicodedata.name(bare, "") if len(bare) == 1 else ""
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        word = greek[2].lower().replace("lamda", "lambda")
        return word if greek[1] == "SMALL" else word.title()
    return bare if bare.isascii() else character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)
