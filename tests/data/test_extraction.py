from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayesgrowth.data import Role, extract, find_columns, read, units
from bayesgrowth.data.roles import AGE, COUNT, ID, SD, SIZE, TIME
from bayesgrowth.errors import InputError

GROUP = Role("group", "label")


def frame(**columns):
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("header", "role", "unit"),
    [
        ("tl", SIZE, None),
        ("FL (mm)", SIZE, "mm"),
        ("tl.cm", SIZE, "cm"),
        ("TLmm", SIZE, "mm"),
        ("mass_g", SIZE, "g"),
        ("Length in mm", SIZE, "mm"),
        ("Length (in cm)", SIZE, "cm"),
        ("Length [in]", SIZE, "in"),
        ("AvgLength", SIZE, None),
        ("mean length", SIZE, None),
        ("otoage", AGE, None),
        ("age.mon", AGE, "months"),
        ("Age (yrs)", AGE, "years"),
        ("day", TIME, "days"),
        ("Freq", COUNT, None),
        ("length (SD)", SD, None),
    ],
)
def test_headers_have_one_role_and_their_unit(header, role, unit):
    data = pd.DataFrame({header: [1.0]})
    assert [r for r in (AGE, SIZE, ID, TIME, COUNT, SD) if find_columns(data, r)] == [role]
    table = extract(data, [role])
    assert (table.size_unit or table.time_unit) == unit


def test_two_candidates():
    data = frame(age=[1], age2=[1.5], tl=[3])
    with pytest.raises(InputError, match=r'(?s)"age", "age2".*--column age=age'):
        extract(data, [AGE, SIZE])
    assert extract(data, [AGE], columns={"age": " AGE2"}).frame["age"].tolist() == [1.5]
    table = extract(data, [AGE, GROUP], columns={"group": "age"})
    assert table.headers == {"age": "age2", "group": "age"}


def test_unknown_and_optional_columns():
    data = frame(age=[1], n=[2])
    with pytest.raises(InputError, match=r'no column for size.*"age", "n"'):
        extract(data, [SIZE])
    with pytest.raises(InputError, match=r'no column "x".*"age", "n"'):
        extract(data, [AGE], columns={"age": "x"})
    with pytest.raises(InputError, match=r'role "size".*age'):
        extract(data, [AGE], columns={"size": "n"})
    optional = [replace(role, required=False) for role in (SD, COUNT)]
    assert list(extract(data, [AGE, *optional]).frame) == ["age", "count"]
    assert list(extract(data, [AGE, *optional], columns={"count": None}).frame) == ["age"]


def test_the_message_for_values_that_are_not_numbers(tmp_path):
    (tmp_path / "fish.csv").write_text("age,tl\n1,2\n10+,3\n2,4\n10+,5\n?,6\n3,7\n")
    with pytest.raises(InputError) as caught:
        extract(tmp_path / "fish.csv", [AGE])
    assert str(caught.value) == (
        'fish.csv: column "age" has 3 values that are not numbers: "10+" (lines 3, 5), '
        '"?" (line 6).\nCorrect them, or leave those rows out with --missing "10+,?".'
    )


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ([1, -999], r'(?s)not positive: "-999" \(row 1\).*--missing "-999"'),
        ([1, 0], r'not positive: "0" \(row 1\).\nCorrect or empty'),
        ([1, np.inf], "not finite"),
        (["1", "1_0"], "not a number"),
        ([True, False], "not numbers"),
        (["1,5", "2.5"], "mixes decimal commas"),
        ([None, None], "no rows are left"),
        ([], "no rows"),
    ],
)
def test_bad_sizes(sizes, cause):
    with pytest.raises(InputError, match=cause):
        extract(frame(tl=sizes), [SIZE])


def test_gaps_cost_rows_only_in_used_columns_and_the_data_is_untouched():
    data = frame(age=[1, None, 3, None], tl=[5.0, 6, None, None], group=[*"abcd"], x=[None] * 4)
    before = data.copy()
    table = extract(data, [AGE, SIZE, GROUP])
    assert (table.rows_read, list(table.frame["group"].cat.categories)) == (4, ["a"])
    assert table.notes == (
        'Left out 2 rows with no value in column "age" (rows 1, 3).',
        'Left out 1 row with no value in column "tl" (row 2).',
    )
    assert len(extract(data, [replace(AGE, keep_gaps=True), SIZE]).frame) == 2
    table.frame.loc[0, "size"] = 0
    pd.testing.assert_frame_equal(data, before)


def test_a_filtered_frame_still_names_lines(tmp_path):
    (tmp_path / "fish.csv").write_text("age,tl\n" + "1,2\n" * 9)
    table = extract(read(tmp_path / "fish.csv").assign(x=1)[1:], [AGE])
    assert table.where([14]) == "line 14"
    assert table.where(table.frame.index) == "lines 3, 4, 5, 6, 7 and 3 more"
    assert str(table.error("oops.")) == "fish.csv: oops."


@pytest.mark.parametrize(
    ("labels", "categories", "merges"),
    [
        (["M", "m ", "Male", "M", "female", "F", "female"], ["female", "M"], 2),
        (["L", "Lake", "lake", "Lake"], ["L", "Lake"], 1),
        (["M", "Male", "Mature"], ["M", "Male", "Mature"], 0),
        ([1987.0, 200.0, np.nan, 9.5], ["9.5", "200", "1987"], 0),
        (["site 10", "site 2"], ["site 2", "site 10"], 0),
        (["<script>", "=1+1", "$x$"], ["$x$", "<script>", "=1+1"], 0),
        (pd.Categorical(["low", "high"], ["low", "high"], ordered=True), ["low", "high"], 0),
    ],
)
def test_labels(labels, categories, merges):
    table = extract(frame(group=labels), [GROUP])
    assert list(table.frame["group"].cat.categories) == categories
    assert sum("joined" in note for note in table.notes) == merges


def test_ids_lose_only_surrounding_space():
    assert extract(frame(id=["a1", "A1", " a1 "]), [ID]).frame["id"].tolist() == ["a1", "A1", "a1"]


def test_units_given_and_units_that_disagree():
    table = extract(frame(tl_mm=[10]), [SIZE], size_unit="CM")
    assert (table.size_unit, table.frame["size"].item()) == ("cm", 10)
    assert "says mm" in table.notes[0]
    table = extract(frame(tl_cm=[10], sd_mm=[5]), [SIZE, SD])
    assert (table.size_unit, table.frame["sd"].item()) == ("cm", 0.5)
    with pytest.raises(InputError, match=r"in cm but .* in g"):
        extract(frame(tl_cm=[10], sd_g=[5]), [SIZE, SD])
    with pytest.raises(InputError, match="fortnights"):
        units.canonical_time_unit("fortnights")
    assert (units.per_year("d"), units.per_year("Month")) == (365.25, 12)


@pytest.mark.parametrize(
    "dates",
    [
        ["2020-02-03", "2020-03-14"],
        ["2020/2/3", "2020/3/14"],
        ["3/2/20", "14/3/20"],
        ["02/03/2020", "03/14/2020"],
        ["3.2.2020", "14.3.2020"],
        ["3-Feb-20", "14-Mar-20"],
        ["03FEB2020", "14MAR2020"],
        ["February 3, 2020", "March 14th, 2020"],
        ["2020-02-03T00:00:00Z", "2020-03-14T00:00:00Z"],
        ["2/3/2020 12:00 AM", "3/14/2020 12:00 AM"],
        [20200203, 20200314],
        [43864, 43904],
        pd.to_datetime(["2020-02-03", "2020-03-14"]),
        pd.to_datetime(["2020-02-03", "2020-03-14"]).tz_localize("Etc/GMT+5"),
        pd.to_datetime(["2020-02-03", "2020-03-14"]).date,
    ],
)
def test_date_spellings(dates):
    table = extract(frame(date=dates), [TIME])
    assert table.frame["time"].tolist() == [0, 40]
    assert (table.time_unit, table.time_origin) == ("days", "2020-02-03")


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (["1/1/2020", "3/2/2020"], r'(?s)"3/2/2020" \(row 1\).*--dayfirst or --monthfirst'),
        (["13/1/2020", "1/13/2020"], "day first in .* month first"),
        (["2020-01-02", "13/1/2020"], "two ways"),
        (["2020-01-02", "2020-02-30"], r'not a date: "2020-02-30" \(row 1\)'),
        (["2020-01-02", "spring"], "not a date"),
    ],
)
def test_bad_dates(dates, cause):
    with pytest.raises(InputError, match=cause):
        extract(frame(date=dates), [TIME])


def test_dayfirst_settles_the_order(tmp_path):
    (tmp_path / "d.csv").write_text("date,tl\n1/1/2020,1\n3/2/2020,2\n")
    for dayfirst, days in ((True, 33), (False, 61)):
        assert extract(read(tmp_path / "d.csv", dayfirst=dayfirst), [TIME]).frame["time"][3] == days


def test_time_roles_share_an_order_and_an_origin():
    data = frame(back=["20/1/2021"], out=["6/1/2021"])
    table = extract(data, [Role("back", "time"), Role("out", "time")], time_unit="wk")
    assert (table.frame.iloc[0].tolist(), table.time_origin) == ([2, 0], "2021-01-06")


def test_dates_in_parts():
    data = frame(Year=[2020, 2020], month=["Feb", "3"], day=[3, 14])
    assert find_columns(data, TIME) == ["day,month,Year"]
    for columns in (None, {"time": "day,month,year"}, {"time": "year, month, day"}):
        table = extract(data, [TIME], columns=columns, time_origin="2020-01-01")
        assert table.frame["time"].tolist() == [33, 73]
    with pytest.raises(InputError, match=r'"30/Feb/2020" \(row 0\)'):
        extract(data.assign(day=30), [TIME])
    with pytest.raises(InputError, match="time_origin must be a date"):
        extract(data, [TIME], time_origin="soon")


def test_year_fraction():
    dates = ["2019-12-31", "2020-01-01", "2020-07-02"]
    table = extract(frame(date=dates), [TIME], time_unit="years")
    assert units.year_fraction(table, table.frame["time"]) == pytest.approx([364 / 365, 0, 0.5])
    with pytest.raises(InputError, match="time of year is unknown"):
        units.year_fraction(extract(frame(day=[1]), [TIME]), [1])
