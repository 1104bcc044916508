"""The design that a long table holds."""

import io

import pandas as pd
import pytest

import fitkit as fk
from fitkit.data.readers._design import read_design

JARS = [("warm", 1, "25,5"), ("warm", 2, "25,5"), ("none", 1, "18"), ("none", 2, "18")]
BY = ["treatment", "jar"]


def table(end=""):
    rows = [
        f"{treatment};{jar};{heat};{2020 + jar};{day};{10 * jar + day}"
        for treatment, jar, heat in JARS
        for day in (0, 2, 4)
    ]
    return io.StringIO("\n".join(["treatment;jar;temperature;year;day;count", *rows, end]))


def test_several_columns_name_the_cultures_and_constant_ones_join_the_design():
    jars = fk.read_many(table("Total;;;;;204"), by=BY)
    assert list(jars) == list(jars.design.index) == ["warm/1", "warm/2", "none/1", "none/2"]
    assert jars.design.to_dict("list") == {
        "treatment": ["warm", "warm", "none", "none"],
        "jar": [1, 2, 1, 2],
        "temperature": [25.5, 25.5, 18, 18],
        "year": [2021, 2022, 2021, 2022],
    }
    assert jars["none/2"].times.tolist() == [0, 2, 4]
    assert jars["none/2"].to_frame().iloc[:, -1].tolist() == [20, 22, 24]


def test_a_treatment_may_be_written_once_and_a_named_column_stays_a_value():
    frame = pd.DataFrame(
        {"cage": [*"aabb"], "food": ["none", None, "rich", None], "day": [0, 1, 0, 1]}
        | {"n": [3, 4, 5, 6], "wasps": 0}
    )
    cages = fk.read_many(frame, "cage")
    assert cages.design.loc["a"].to_dict() == {"cage": "a", "food": "none", "wasps": 0}
    assert list(fk.read_many(frame, "cage", values=["n", "wasps"]).design) == ["cage", "food"]
    assert fk.read_many(frame.drop(columns="n"), "cage")["a"].to_frame().iloc[:, -1].tolist() == [
        0,
        0,
    ]


def test_a_wide_table_has_a_design_without_columns():
    design = fk.read_many({"day": [0, 1], "a": [1, 2], "b": [3, 4]}).design
    assert (list(design.index), list(design)) == (["a", "b"], [])


def test_a_malformed_row_spoils_only_its_own_culture():
    jars = fk.read_many(table("warm;2;25,5;2022;6;1;9\nnone;2;18;2022;6;26"), by=BY)
    assert len(jars["warm/1"].times) == 3
    with pytest.raises(fk.DataError, match="line 14"):
        jars["warm/2"]


def test_names_that_are_absent_or_clash_are_refused():
    with pytest.raises(fk.DataError, match="line 14: the row has no jar"):
        fk.read_many(table("warm;;25,5;2022;6;1"), by=BY)
    with pytest.raises(fk.SettingError, match="one column twice"):
        fk.read_many(table(), by=["jar", "Jar"])
    clash = {"x": ["a/b", "a"], "y": ["c", "b/c"], "day": [0, 0], "n": [1, 2]}
    with pytest.raises(fk.DataError, match="both be named 'a/b/c'"):
        fk.read_many(clash, by=["x", "y"])


@pytest.mark.parametrize(
    "text",
    [
        "Treatment,food\nnone,poor\nwarm,rich\nspare,rich",
        "Culture,Diet\ntreatment,food\nnone,poor\nwarm,rich",
        "Notes\njar;treatment;food\n2.0;warm;rich\n1;none;poor\n2;none;poor\n1;warm;rich",
        "food\tname\nrich\twarm/1\nrich\twarm/2\npoor\tnone/1\npoor\tnone/2",
    ],
)
def test_a_design_file_is_matched_by_whatever_names_the_cultures(text):
    known = fk.read_many(table(), by=BY).design
    found = read_design(io.StringIO(text), known, None)
    assert list(found.index) == list(known.index)
    assert found.to_dict("list") == {"food": ["rich", "rich", "poor", "poor"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("treatment,food\nwarm,rich", "no row for the culture 'none/1'"),
        ("treatment,food\nwarm,rich\nwarm,poor", "line 3: warm has an earlier row that differs"),
        ("cage,food\na,rich", "does not say which row is which culture"),
        ("treatment,food\nwarm,rich,1", "line 2: it has 3 cells"),
        ("treatment,dose\nwarm,#DIV/0!\nnone,2", "line 2: 'dose' holds the error"),
        ("food\nrich", "in two columns or more"),
    ],
)
def test_a_faulty_design_file_is_refused(text, message):
    with pytest.raises(fk.DataError, match=message):
        read_design(io.StringIO(text), fk.read_many(table(), by=BY).design, None)
