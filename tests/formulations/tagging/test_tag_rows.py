import numpy as np
import pandas as pd
import pytest

import bayesgrowth as bg
from bayesgrowth.cli.recipe import Recipe
from bayesgrowth.formulations.formulation import pose

DATED = """tag,release_date,recapture_date,release_length,recapture_length,sex
a1,2020-01-01,2021-01-01,30,41,F
a2,2020-04-01,2020-10-01,45,49,F
a3,2020-07-02,2022-07-02,52,63,M
a4,2021-10-01,2022-03-01,38,42,M
"""
AGES = "age,length,sex\n1,28,Female\n2,40,Male\n3,49,Female\n"
PLAIN = pd.DataFrame({"L1": [30, 45, 52, 38], "L2": [41, 49, 63, 42], "dt": [1, 0.5, 2, 0.4]})


@pytest.fixture
def read(tmp_path):
    def table(text, ages=None, **settings):
        (tmp_path / "tags.csv").write_text(text)
        if ages:
            (tmp_path / "otoliths.csv").write_text(ages)
            settings["ages"] = tmp_path / "otoliths.csv"
        return pose(bg.Tagging(**settings), tmp_path / "tags.csv").table

    return table


def said(table, *words):
    return any(all(word in note for word in words) for note in table.notes)


def test_dates_become_years_and_seasons(read):
    table = read(DATED, curve="seasonal")
    assert table.time_unit == "years"
    assert np.allclose(table.frame["liberty"], np.array([366, 183, 730, 151]) / 365.25)
    assert np.allclose(table.frame["season"], [0, 91 / 366, 0.5, 273 / 365])


def test_decimal_years_and_days_since_an_origin_give_the_same_seasons():
    start = np.array([0.1, 0.6, 0.3, 0.9])
    years = PLAIN.drop(columns="dt").assign(T1=2001 + start, T2=2001 + start + PLAIN["dt"])
    days = years.assign(T1=start * 365 - 31, T2=(start + PLAIN["dt"]) * 365 - 31)
    in_days = bg.Tagging(curve="seasonal", time_unit="days", time_origin="2001-02-01")
    for formulation, data in [(bg.Tagging(curve="seasonal"), years), (in_days, days)]:
        assert np.allclose(pose(formulation, data).table.frame["season"], start)


@pytest.mark.parametrize(
    ("header", "scale", "unit", "guessed"),
    [
        ("DaysAtLiberty", 365, "days", False),
        ("DAL", 365, "days", False),
        ("months_at_large", 12, "months", False),
        ("liberty (weeks)", 52, "weeks", False),
        ("liberty", 1, "years", True),
        ("liberty", 365, "days", True),
    ],
)
def test_unit_of_liberty(header, scale, unit, guessed):
    data = PLAIN.drop(columns="dt").assign(**{header: PLAIN["dt"] * scale})
    table = pose(bg.Tagging(), data).table
    assert table.time_unit == unit
    assert said(table, f"{unit} were assumed") == guessed


def test_recapture_before_release_names_its_line(read):
    with pytest.raises(bg.InputError, match=r"tags.csv: the recapture comes before .* line 6,"):
        read(DATED + "a5,2021-05-01,2021-04-30,40,41,F\n")
    with pytest.raises(bg.InputError, match=r"comes before the release on row 2,"):
        pose(bg.Tagging(), PLAIN.assign(dt=[1, 1, -1, 1]))


def test_shrinking_and_same_day_recaptures_are_kept_and_named(read):
    table = read(DATED + "a5,2021-05-01,2021-06-01,40,39,F\na6,2021-05-01,2021-05-01,40,41,F\n")
    assert list(table.frame.index) == [2, 3, 4, 5, 6, 7]
    assert said(table, "Kept 1 animal measured smaller", "line 6")
    assert said(table, "Kept 1 animal recaptured with no time", "line 7")


def test_incomplete_rows_are_left_out_and_named_once_each(read):
    rows = ["a5,2021-05-01,,40,,F", "a6,2021-05-01,2022-05-01,40,,F", "a7,2021-05-01,,40,44,F"]
    table = read(DATED + "\n".join([*rows, "a8,2021-05-01,2022-05-01,40,44,"]), by="sex")
    assert (table.rows_read, len(table.frame)) == (8, 4)
    assert said(table, "1 row with no recapture", "line 6")
    assert said(table, "1 row", '"recapture_length"', "line 7")
    assert said(table, "1 row with no time", "line 8")
    assert said(table, "1 row", '"sex"', "line 9")


def test_one_tag_on_two_rows(read):
    with pytest.raises(bg.InputError, match="more than once on lines 2, 6"):
        read(DATED + DATED.splitlines()[1])
    assert said(read(DATED + "a1,2021-01-01,2022-01-01,41,48,F"), "repeats on lines 2, 6")


@pytest.mark.parametrize(
    ("settings", "changes", "message"),
    [
        ({}, {"L2": np.nan, "dt": np.nan}, "at least 3 animals.*4 rows with no recapture"),
        ({}, {"dt": 0.0}, "at least 3 animals"),
        ({}, {"L1": PLAIN["L2"], "L2": PLAIN["L1"]}, "not swapped"),
        ({"by": "s"}, {"s": [*"aaab"], "dt": [1, 1, 1, 0]}, r'group "b" \(row 3\)'),
        ({}, {"T1": "2020-01-15", "T2": 3.0}, "dates and the other numbers"),
        ({"columns": {"liberty": ""}}, {}, "no time at liberty"),
        ({"columns": {"relase_size": "L1"}}, {}, 'Did you mean "release_size"'),
        ({"curve": "seasonal"}, {}, "needs the date of each release"),
        ({"curve": "schnute"}, {}, "is richards"),
        ({"curve": "a * age ** b"}, {}, "written in ages"),
        ({"curve": "exponential", "method": "individual"}, {}, "has no Linf"),
        ({"method": "fabens", "variability": "power"}, {}, "belongs to Francis"),
        ({"min_release_size": 20}, {}, "belongs to the individual"),
        ({"method": "individual", "min_release_size": 35}, {}, "released on row 0"),
        ({"shared": "sigma"}, {}, "Give the groups"),
        ({"by": "s", "shared": "sigma,nu"}, {"s": [*"aabb"]}, 'to share called "nu"'),
        ({"reference_sizes": (50, 30)}, {}, "the smaller first"),
        ({"ages": "nowhere.csv"}, {}, "(?s)nowhere.csv.*setting ages"),
        ({"ages": PLAIN}, {}, "pd.concat"),
    ],
)
def test_refusals(settings, changes, message):
    with pytest.raises(bg.InputError, match=message):
        pose(bg.Tagging(**settings), PLAIN.assign(**changes))


def test_second_file_keeps_its_own_lines(read):
    table = read(DATED, AGES + "4,,Male\n,50,Male\n", by="sex")
    assert table.source == "tags.csv and otoliths.csv"
    assert (table.rows_read, table.rows_used) == (9, 7)
    assert table.where(table.frame.index[[0, 4]]) == "lines 2 of tags.csv, 2 of otoliths.csv"
    assert table.frame["group"].nunique() == 2
    assert said(table, "otoliths.csv: Left out 1 row with an age but no size", "line 5")
    assert said(table, "otoliths.csv: Left out 1 row", '"age"', "line 6")


@pytest.mark.parametrize(
    ("tags", "ages", "message"),
    [
        (DATED, AGES.replace("2,40", "2+,40"), r'^otoliths.csv: column "age".*line 3'),
        (DATED.replace(",49,", ",x,"), AGES, r'^tags.csv: column "recapture_length".*line 3'),
        (DATED, "age,length\n1,28\n2,40\n", r'^otoliths.csv: there is no column "sex"'),
    ],
)
def test_errors_name_the_right_file(read, tags, ages, message):
    with pytest.raises(bg.InputError, match=message):
        read(tags, ages, by="sex")


def test_units_of_two_files_are_reconciled(read):
    tags = "L1 (cm),L2 (cm),days_out\n30,41,365.25\n45,49,100\n52,63,700\n"
    table = read(tags, "age,length (mm)\n1,280\n2,400\n")
    assert (table.time_unit, table.size_unit) == ("years", "cm")
    assert table.frame["liberty"].iloc[0] == pytest.approx(1)
    assert list(table.frame["size"][-2:]) == pytest.approx([28, 40])
    with pytest.raises(bg.InputError, match=r"otoliths\.csv: sizes at age are in g"):
        read(tags, "age,weight (g)\n1,280\n2,400\n")


@pytest.mark.parametrize("column", ["length", "L1", "L2"])
def test_one_table_holds_both_kinds_of_row(column):
    both = pd.concat([pd.DataFrame({"age": [1, 2], column: [28, 40]}), PLAIN])
    before = both.copy()
    problem = pose(bg.Tagging(), both)
    assert list(problem.size) == [28, 40, 41, 49, 63, 42]
    assert list(problem.aged) == [0, 1]
    assert {"t0", "Linf_sd"} <= set(problem.priors)
    pd.testing.assert_frame_equal(both, before)


def test_age_of_a_recaptured_animal_is_said_to_be_unused():
    problem = pose(bg.Tagging(), PLAIN.assign(age=[3, None, None, None]))
    assert "t0" not in problem.parameters
    assert said(problem.table, "The age on row 0 is not used")


def test_recipe_counts_the_ages_from_its_own_folder(tmp_path, read):
    read(DATED, AGES)
    (tmp_path / "one.toml").write_text(
        'model="tagging"\ndata="tags.csv"\nages="otoliths.csv"\nseed=1'
    )
    (out := tmp_path / "out").mkdir()
    (out / "two.toml").write_text(Recipe.read(tmp_path / "one.toml").to_toml(out))
    assert 'ages = "../otoliths.csv"' in (out / "two.toml").read_text()
    recipe = Recipe.read(out / "two.toml")
    assert len(pose(recipe.formulation, recipe.load_data()).aged) == 3


@pytest.mark.parametrize(("name", "rows"), [("rig", 114), ("bonito_tags", 138), ("tags_skj", 487)])
@pytest.mark.slow
def test_public_files_need_no_column_options(name, rows):
    assert len(pose(bg.Tagging(), bg.datasets.path(name)).tagged) == rows


@pytest.mark.slow
def test_simulated_ages_label_the_whole_table():
    table = pose(bg.Tagging(ages="otoliths_skj"), PLAIN).table
    assert table.simulated
    assert said(table, "otoliths_skj.tab: Simulated data")
    assert pose(bg.Tagging(), bg.datasets.path("tags_skj")).table.simulated
