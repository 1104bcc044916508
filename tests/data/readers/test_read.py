import numpy as np
import pandas as pd
import pytest

import fitkit as fk

CLEAN = "day,adults\n0,10\n2,1250\n4,\n6,31\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "counts.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fk.read_series(path, **options)

    return write_and_read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        "Cage 3\n\n" + CLEAN + "\n\n",
        "day;adults\n0;10,0\n2;1250,0\n4;NA\n6;31,0\n",
        "day adults\n0 10\n2 1250\n4 NA\n6 31\n",
        "adults,day\n31,6\n10,0\nn/a,4\n1250,2\n",
        '"","day","adults"\n"1",0,10\n"2",2,1250\n"3",4,NA\n"4",6,31\n',
        "date,adults\n2024-02-27,10\n2024-02-29,1250\n2024-03-02,\n2024-03-04,31\n",
        "day,adults\n20240227,10\n20240229,1250\n20240302,\n20240304,31\n",
        "date,adults\n27/02/2024,10\n29/02/2024,1250\n02/03/2024,\n04/03/2024,31\n",
    ],
)
def test_each_spelling_gives_the_same_series(read, content):
    series = read(content)
    assert (series.times.tolist(), series.time_unit) == ([0, 2, 4, 6], "day")
    np.testing.assert_array_equal(series.to_frame()["adults"], [10, 1250, np.nan, 31])


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("day,n\n0,1\n2,5\n2,3\n", "line 4: day 2 appears twice"),
        ("day,n\n0,1\n2,five\n4,3\n", "line 3: 'five' in 'n' is not a number"),
        ("day,n\nO,1\n2,5\n4,3\n6,2\n", "line 2: 'O' is not a number"),
        ("day,n\n#REF!,1\n2,5\n4,3\n6,2\n", "line 2: '#REF!' is not a number"),
        ("day,n\n0,1\n2,5\n4,3\nsix,2\n", "line 5: 'six' in 'day' is not a number"),
        ("day,n\n0,1\n2,-999\n4,3\n", "line 3: -999 .* missing value"),
        ("day,n\n0,1\n,5\n4,3\n", "line 3: a value has no day"),
        ("date,n\n01/02/2024,1\n01/03/2024,5\n01/04/2024,3\n", "--day-first"),
        ("a,b\n5,1\n2,5\n4,3\n", "which column is the time"),
        ("day\n0\n1\n2\n", "needs a column of times and one of values"),
        ("", "counts.csv"),
    ],
)
def test_a_fault_is_named_with_its_place(read, content, advice):
    with pytest.raises(fk.DataError, match=advice):
        read(content)


def test_day_first_settles_ambiguous_dates(read):
    content = "date,n\n01/02/2024,1\n01/03/2024,5\n"
    assert read(content, day_first=True).times.tolist() == [0, 29]
    assert read(content, day_first=False).times.tolist() == [0, 1]


def test_packed_months_are_dates(read):
    assert read("month,n\n202311,1\n202312,5\n202401,2\n").times.tolist() == [0, 30, 61]


def test_several_value_columns_must_be_chosen_between(read):
    content = "day,eggs,adults\n" + "".join(f"{i},{i % 3},{i % 5}\n" for i in range(40))
    with pytest.raises(fk.DataError, match=r"eggs, adults.*--values"):
        fk.summarize(read(content))
    assert fk.summarize(read(content, values="adults")).period == pytest.approx(5, rel=0.02)


def test_a_frame_survives_the_round_trip():
    frame = pd.DataFrame({"n": [0.1, 1 / 3, 2e-9]}, pd.Index([0.5, 1.0, 7.0], name="time"))
    assert fk.read_series(frame).to_frame().equals(frame)


def test_between_includes_both_ends(read):
    assert read(CLEAN).between(2, 6).times.tolist() == [2, 4, 6]
    with pytest.raises(fk.DataError, match="within 0 to 6"):
        read(CLEAN).between(10, 20)
    with pytest.raises(fk.DataError, match="takes two numbers"):
        read(CLEAN).between("2024-01-01", None)


def test_a_missing_file_is_a_data_error(tmp_path):
    with pytest.raises(fk.DataError, match=r"absent\.csv"):
        fk.read_series(tmp_path / "absent.csv")


LONG = (
    "cage;day;adults\nA;0;1,5\nTotal catch;0;7\nA;2;3\nNA;0;x\nTotal catch;2;9\nNA;2;4\nTotal;;24\n"
)


def test_a_long_table_is_split_and_a_fault_spoils_only_its_own_series(tmp_path):
    (path := tmp_path / "long.csv").write_text(LONG)
    many = fk.read_many(path, by="Cage")
    assert list(many) == ["A", "Total catch", "NA"]
    assert many["A"].to_frame()["adults"].to_dict() == {0: 1.5, 2: 3}
    assert many["Total catch"].to_frame()["adults"].to_dict() == {0: 7, 2: 9}
    with pytest.raises(fk.DataError, match="line 5: 'x'"):
        many["NA"]


def test_numbers_or_an_index_may_name_the_series():
    frame = pd.DataFrame({"cage": [1, 2, 1, 2], "day": [0, 0, 2, 2], "adults": [5, 6, 7, 8]})
    for source in (frame, frame.set_index(["cage", "day"])):
        assert fk.read_many(source, "cage")["2"].to_frame().to_dict() == {"adults": {0: 6, 2: 8}}
    with pytest.raises(fk.DataError, match="row 2: the row has no cage"):
        fk.read_many(frame.assign(cage=["a", "b", None, "b"]), "cage")


def test_a_long_table_leaves_nothing_to_guess(tmp_path):
    (path := tmp_path / "long.csv").write_text("# a, note\ncage,day,n\n#1,0,5\n#1,2,6\nB,0,7\n")
    assert list(fk.read_many(path, "cage")) == ["#1", "B"]
    path.write_text("cage,day,n\nA,0,5\nA,2,6\ncage,day,eggs\nB,0,7\nB,2,8\n")
    with pytest.raises(fk.DataError, match="line 4: a second header"):
        fk.read_many(path, "cage")
    path.write_text("cage,day,week,n\nA,0,0,5\nA,0,1,6\nB,0,0,7\nB,7,1,8\n")
    with pytest.raises(fk.DataError, match="Name one of day, week"):
        fk.read_many(path, "cage")
