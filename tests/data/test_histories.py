import numpy as np
import pandas as pd
import pytest

from bayesgrowth import InputError, datasets
from bayesgrowth.data import Role
from bayesgrowth.data.histories import extract_histories

LONG = "fish,age,tl\na,1,10\na,2,18\nb,1,11\nb,2,20\nb,3,26\nc,1,9\nc,3,23\n"
RADII = (
    "fish,agecap,lencap,anu1,anu2,anu3,radcap\n"
    "1,2,120,1,2,,2.5\n2,3,200,1.5,3,4,4\n3,2,150,1,2.5,,3\n4,3,230,2,3,4.5,5\n5,1,90,1.2,,,1.5\n"
)


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "fish.csv").write_text(text, encoding="utf-8")
        return extract_histories(tmp_path / "fish.csv", **options)

    return load


def noted(table, *phrases):
    return any(all(phrase in note for phrase in phrases) for note in table.notes)


@pytest.mark.parametrize("headers", ["L1,L2,L3", "age 1,age 2,age 3", "1,2,3", "tl_1,tl_2,tl_3"])
def test_a_wide_table_gives_what_the_long_one_does(load, headers):
    wide = load(f"fish,{headers}\na,10,18,\nb,11,20,26\nc,9,,23\n")
    assert wide.frame.to_dict("list") == load(LONG).frame.to_dict("list")
    assert list(wide.frame.index) == [2, 2, 3, 3, 3, 4, 4]


def test_headers_can_be_days_or_dates(load):
    rows = "\na,1,2,4\nb,2,3,5\nc,1,3,6\n"
    days = load("id,day0,day14,day7" + rows)
    assert list(days.frame["time"][:3]) == [0, 7, 14]
    assert list(days.frame["size"][:3]) == [1, 4, 2]
    dates = load("id,2024-02-26,2024-03-04,2024-03-11" + rows, time_unit="weeks")
    assert list(dates.frame["time"][:3]) == [0, 1, 2]
    assert (days.time_unit, dates.time_origin) == ("days", "2024-02-26")


def test_two_sets_of_columns_need_a_prefix(load):
    text = "id,L1,L2,W1,W2\na,1,2,5,6\nb,2,3,6,8\nc,1,3,5,9\n"
    with pytest.raises(InputError, match=r"fish.csv: several sets.*\n.*--set prefix"):
        load(text)
    assert list(load(text, prefix="W").frame["size"][:2]) == [5, 6]


def test_two_readers_ages_are_not_a_wide_table(load):
    text = "id,age1,age2,tl\n" + "".join(f"{i},{a},{a},{9 * a}\n" for i in "abc" for a in (1, 2))
    with pytest.raises(InputError, match="2 columns could be the age"):
        load(text)
    assert len(load(text, columns={"age": "age1"}).frame) == 6


def test_a_bad_cell_of_a_wide_table_is_named(load):
    with pytest.raises(InputError, match=r'column "L2".*line 3'):
        load("id,L1,L2\na,1,2\nb,2,x\nc,1,3\n")


def test_a_shrinking_animal_is_kept_and_named(load):
    table = load(LONG + "a,3,17.5\n")
    assert len(table.frame) == 8
    assert noted(table, "smaller", "0.5", "line 9")


def test_an_animal_seen_once_is_kept_and_named(load):
    table = load(LONG + "d,2,19\n")
    assert "d" in set(table.frame["id"])
    assert noted(table, "1 animal seen at only one age", "line 9")


def test_two_sizes_on_one_date_are_both_used_but_a_copied_row_is_not(load):
    table = load(LONG + "b,2,20.4\nc,3,23\n")
    assert list(table.frame.index) == [2, 3, 4, 5, 9, 6, 7, 8]
    assert noted(table, "repeated measurements", "lines 5, 9")
    assert noted(table, "Left out 1 row", "line 10")
    assert not noted(table, "smaller")


def test_animals_that_were_never_measured_twice_are_refused(load):
    with pytest.raises(InputError, match="size-at-age"):
        load("id,age,tl\na,1,10\nb,2,18\nc,3,24\nd,4,28\n")


def test_a_trait_that_changes_within_an_animal_is_refused(load):
    text = "id,sex,age,tl\na,F,1,9\na,M,2,18\nb,F,1,9\nb,F,2,17\nc,M,1,8\nc,M,2,16\n"
    with pytest.raises(InputError, match=r'"sex" changes within 1 animal.*lines 2, 3'):
        load(text, traits=[Role("sex", "label")])


def test_each_method_of_back_calculation_follows_its_formula(load):
    length, edge = np.array([120, 200, 150, 230, 90]), np.array([2.5, 4, 3, 5, 1.5])
    d, c = np.polyfit(edge, length, 1)
    b, a = np.polyfit(length, edge, 1)
    expected = {
        "dahl_lea": 120 / 2.5,
        "fraser_lee": c + (120 - c) / 2.5,
        "body_proportional": 120 * (c + d) / (c + d * 2.5),
        "scale_proportional": ((a + b * 120) / 2.5 - a) / b,
    }
    for method, first in expected.items():
        sizes = load(RADII, method=method).frame["size"]
        assert sizes.iloc[0] == pytest.approx(first)
        assert sizes.iloc[4] == pytest.approx(200)  # an annulus on the edge
    assert load(RADII, intercept=20).frame["size"].iloc[0] == pytest.approx(60)
    assert load(RADII, method="none").frame["size"].iloc[0] == 1


def test_radii_can_be_long_or_be_widths(load):
    wide = load(RADII).frame
    fish = pd.DataFrame([row.split(",") for row in RADII.split()[1:]])
    long = "fish,age,lencap,radius,radcap\n" + "".join(
        f"{row[0]},{age},{row[2]},{row[2 + age]},{row[6]}\n"
        for row in fish.to_numpy()
        for age in range(1, int(row[1]) + 1)
    )
    widths = (
        "fish,lencap,inc1,inc2,inc3,radcap\n"
        "1,120,1,1,,2.5\n2,200,1.5,1.5,1,4\n3,150,1,1.5,,3\n4,230,2,1,1.5,5\n5,90,1.2,,,1.5\n"
    )
    for text in (long, widths):
        np.testing.assert_allclose(load(text).frame["size"], wide["size"])


def test_the_margin_is_not_an_annulus(load):
    table = load(RADII.replace("1,2,,2.5", "1,2,2.5,2.5"))
    assert table.frame.equals(load(RADII).frame)
    assert noted(table, "beyond the age", "line 2")


@pytest.mark.parametrize(("cells", "cause"), [("2,1,,2.5", "inside"), ("1,2.8,,2.5", "beyond")])
def test_impossible_radii_are_named(load, cells, cause):
    with pytest.raises(InputError, match=f"{cause}.*line 2"):
        load(RADII.replace("1,2,,2.5", cells))


def test_one_row_is_one_animal_whatever_its_name(load):
    table = load(RADII.replace("\n3,", "\n1,"))
    assert table.frame["id"].nunique() == 5
    assert noted(table, '"fish" repeats', "lines 2, 4")


@pytest.mark.slow
def test_every_annulus_of_the_bass_is_read():
    bass = datasets.load("SMBassWB")
    table = extract_histories(bass)
    assert (table.frame["id"].nunique(), len(table.frame)) == (445, bass["agecap"].sum())
