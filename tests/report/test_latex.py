import pytest

from fitkit.report._latex import column_kinds, latex


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("≥ 3", r"$\geq$ 3"),
        ("ΔAIC", r"$\Delta$AIC"),
        ("5 µg/m²", r"5 $\mu$g/m\textsuperscript{2}"),
        ("Køge, ñ", r"K\o{}ge, \~{n}"),
        ("-3 in cage-3", "$-$3 in cage-3"),
        ("年", "{[}U+5E74{]}"),
    ],
)
def test_a_character_becomes_its_command(text, expected):
    assert latex(text) == expected


def test_no_character_is_left_raw():
    assert latex("".join(map(chr, range(0x3000)))).isascii()


def test_prose_wraps_only_where_the_page_is_too_narrow():
    assert column_kinds([30, 8], [False, True]) == "lr"
    assert column_kinds([8, 200], [False, False]) == r"lp{0.80\linewidth}"
