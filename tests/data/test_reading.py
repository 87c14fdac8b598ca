import gzip
import subprocess
import sys
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata

from bayesgrowth.data import Role, decoding, extract, read, workbooks
from bayesgrowth.data.roles import AGE, ID, SIZE, TIME
from bayesgrowth.errors import InputError

PLAIN = "age,length,sex\n1,20.5,F\n2,31,M\n3,40.25,F\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "fish.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAME_FISH = {
    "plain": (PLAIN, [2, 3, 4]),
    "bom": (PLAIN.encode("utf-8-sig"), [2, 3, 4]),
    "utf-16": (PLAIN.encode("utf-16"), [2, 3, 4]),
    "utf-16 unmarked": (PLAIN.encode("utf-16-be"), [2, 3, 4]),
    "utf-32": (PLAIN.encode("utf-32"), [2, 3, 4]),
    "gzip": (gzip.compress(PLAIN.encode()), [2, 3, 4]),
    "windows": (PLAIN.replace("\n", "\r\n"), [2, 3, 4]),
    "old mac": (PLAIN.replace("\n", "\r"), [2, 3, 4]),
    "tabs": (PLAIN.replace(",", "\t"), [2, 3, 4]),
    "spaces": (PLAIN.replace(",", "   "), [2, 3, 4]),
    "spaces and decimal commas": (PLAIN.replace(",", " ").replace(".", ","), [2, 3, 4]),
    "padded": (PLAIN.replace(",", "\u00a0, "), [2, 3, 4]),
    "semicolons": (PLAIN.replace(",", ";").replace(".", ","), [2, 3, 4]),
    "sep line": ("sep=|\n" + PLAIN.replace(",", "|"), [3, 4, 5]),
    "titles": ("Age and length, 2020\nSpecies,Cod\nYear,2020\n\n" + PLAIN, [6, 7, 8]),
    "title over spaces": ("Length at age of cod\n" + PLAIN.replace(",", " "), [3, 4, 5]),
    "comments": ("# cod, by sex\n" + PLAIN.replace("F\n2", "F\n# 9,9,M\n2"), [3, 5, 6]),
    "commented header": ("# cod\n# " + PLAIN.replace(",", " "), [3, 4, 5]),
    "footer": (PLAIN + "Mean,30.6,\n\nSource: the lab\n", [2, 3, 4]),
    "labelled total": ("sex,age,length\nF,1,20.5\nM,2,31\nF,3,40.25\nTotal,6,91.75", [2, 3, 4]),
    "empty rows and columns": (",,,,\n" + "".join(f",{r},\n\n" for r in PLAIN.split()), [4, 6, 8]),
    "repeated header": (PLAIN.replace("M\n", "M\nage,length,sex\n"), [2, 3, 5]),
    "write.csv": ('"","age","length","sex"\n"1",1,20.5,F\n"2",2,31,M\n"3",3,40.25,F', [2, 3, 4]),
    "write.table": ('"age" "length" "sex"\n"4" 1 20.5 F\n"5" 2 31 M\n"6" 3 40.25 F', [2, 3, 4]),
    "rows quoted whole": ("".join(f'"{row}"\n' for row in PLAIN.split()), [2, 3, 4]),
    "fenced": (f"```csv\n{PLAIN}```\n", [3, 4, 5]),
    "full-width": (PLAIN.replace("20.5", "２０．５"), [2, 3, 4]),
    "guarded text": (PLAIN.replace("31", '="31"'), [2, 3, 4]),
    "units row": (PLAIN.replace("sex\n", "sex\nyr,(cm),M/F\n"), [3, 4, 5]),
    "remark past the header": (PLAIN.replace("M\n", "M,torn fin\n"), [2, 3, 4]),
    "cell of two lines": ('age,length,sex,x\n1,20.5,F,"a\nb"\n2,31,M\n3,40.25,F,\n', [2, 4, 5]),
}


@pytest.mark.parametrize(("content", "lines"), SAME_FISH.values(), ids=SAME_FISH)
def test_the_same_fish_however_saved(saved, content, lines):
    frame = extract(saved(content), [AGE, SIZE, Role("sex", "label")]).frame
    assert frame.to_dict("list") == {"age": [1, 2, 3], "size": [20.5, 31, 40.25], "sex": [*"FMF"]}
    assert (frame.index.name, list(frame.index)) == ("line", lines)


def test_whatever_is_skipped_is_reported(saved):
    fish = read(saved("Cod\nage,length\nyears,mm\n1,20\n2,#DIV/0!\n3,40\nTotal,60\n"))
    notes = " ".join(fish.attrs["notes"])
    assert list(fish.columns) == ["age (years)", "length (mm)"]
    for said in ("comments (line 1)", "line 3 as", '"#DIV/0!" (line 5)', '"Total" (line 7)'):
        assert said in notes


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        ("1,234 12,5", [1.234, 12.5]),
        ("1,234 12.5", [1234, 12.5]),
        ("1.234,5 7", [1234.5, 7]),
        ("1.333 2", [1.333, 2]),
        ("3.005 Inf", [3.005, np.inf]),
        ("−1.5 +2 1e3", [-1.5, 2, 1000]),
        ("1\u202f234,5 1'000", [1234.5, 1000]),
    ],
)
def test_number_spellings(saved, cells, numbers):
    text = "x\tsex\n" + "".join(f"{cell}\tF\n" for cell in cells.split(" "))
    assert read(saved(text))["x"].tolist() == numbers


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_thousands_or_decimals_is_asked_only_when_the_column_is_used(saved, mark, other):
    path = saved(f"age;length\n1;987\n2;1{mark}234\n")
    assert len(extract(path, [AGE]).frame) == 2
    with pytest.raises(InputError, match=rf'(?s)"1\{mark}234" \(line 3\).*--decimal'):
        extract(path, [SIZE])
    assert read(path, decimal=mark)["length"].tolist() == [987, 1.234]
    assert read(path, decimal=other)["length"].tolist() == [987, 1234]


def test_subtotals_are_pointed_out(saved):
    fish = read(saved("site,length\nA,20\nA,30\nA total,50\nB,22\n"))
    assert "kept as data (line 4)" in fish.attrs["notes"][0]


def test_units_in_cells(saved):
    table = extract(saved("age,tl\n1,20 cm\n2,30.5cm\n"), [SIZE], columns={"size": "TL"})
    assert (table.frame["size"].tolist(), table.size_unit) == ([20, 30.5], "cm")
    for text in ("age,tl\n1,20 cm\n2,305 mm\n", "age,tl (mm)\n1,20 cm\n2,30 cm\n"):
        with pytest.raises(InputError, match="not numbers"):
            extract(saved(text), [SIZE])


def test_one_column(saved):
    assert read(saved("Total length (cm)\n12,5\n13\n")).to_dict("list") == {
        "Total length (cm)": [12.5, 13]
    }
    assert read(saved("12\n13\n14\n")).to_dict("list") == {"column 1": [12, 13, 14]}


@pytest.mark.parametrize(
    "header", ["length,2020-01-15,2020-02-15", "class,2020-01-15,2020-02-15", "id,1,2"]
)
def test_wide_sheets_keep_their_headers(saved, header):
    frame = read(saved(f"Samples\n{header}\n10,0,3\n12,4,\n14,5,6\n"))
    assert (list(frame.columns), len(frame)) == (header.split(","), 3)


@pytest.mark.parametrize("ids", [["01", "1"], ["1.1", "1.10"], ["007", "008"], ["#1", "#2"]])
def test_ids_keep_their_spelling(saved, ids):
    path = saved(f"id,length\n{ids[0]},12\n{ids[1]},12.0\n")
    assert extract(path, [ID]).frame["id"].tolist() == ids
    assert read(path)["length"].tolist() == [12, 12]


def test_missing_codes(saved):
    fish = read(saved("age,length\n1,-999.0\n?,30\n3,40\nNA,50\n"), missing="-999,?")
    assert extract(fish, [AGE, SIZE]).frame.index.tolist() == [4]
    assert '"-999.0" (line 2)' in " ".join(fish.attrs["notes"])


def test_duplicate_headers_are_both_candidates(saved):
    with pytest.raises(InputError, match=r'"length", "length \(2\)"'):
        extract(saved("length,length\n1,2\n3,4\n"), [SIZE])


def test_code_pages(saved):
    fish = read(saved("site,length\nRío,1\n".encode("cp1252")))
    assert fish["site"].tolist() == ["Río"]
    assert "--encoding" in fish.attrs["notes"][0]
    path = saved("site,length\nОка,1\n".encode("cp1251"))
    assert read(path, encoding="cp1251")["site"].tolist() == ["Ока"]
    with pytest.raises(InputError, match="line 2 is not valid utf-8"):
        read(path, encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        ("age,length\n", "no rows"),
        ("age,length\n1,20\n2,30,5\n3,40\n", "line 3 has 3 cells"),
        ("age,length\n1,20,5\n2,30,5\n3,40,1\n", "line 2 has 3 cells"),
        ("age,length,sex\n1,20,F\n2,30,5,M\n3,40,F\n", "line 3 has 4 cells"),
        ("age length weight\n1 20 5\n2 30\n3 40 9\n", "line 3"),
        ('age,length,x\n1,20,"big\n2,30,\n', "line 2 opens a quot"),
        ('age,length,x\n1,20,"\n2,30,"\n3,40,\n', "line 2 opens a quot"),
        (gzip.compress(PLAIN.encode())[:-12], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text table"),
        (b"\xd0\xcf\x11\xe0", "CSV or xlsx"),
        (b"PK\x03\x04oops", "damaged"),
        ("site,tl\nRío Añejo,1\n".encode() + b"\xe9,2\n", "line 3 is not valid utf-8"),
        ("site,tl\nA\0,1\n", "line 2 has a NUL"),
        (b"RDX3\nX\noops", "damaged"),
    ],
)
def test_refusals_name_the_file_and_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=f"^fish.csv: .*{cause}"):
        read(saved(content))


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("MAX_BYTES", "bytes"),
        ("MAX_ROWS", "rows"),
        ("MAX_COLUMNS", "columns"),
        ("MAX_CELLS", "cells"),
    ],
)
def test_limits(saved, monkeypatch, limit, cause):
    monkeypatch.setattr(decoding, limit, 2)
    with pytest.raises(InputError, match=f"more than 2 {cause}"):
        read(saved(PLAIN))


def test_limits_apply_after_expansion(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_BYTES", 50_000)
    monkeypatch.setattr(workbooks, "MAX_EXPANDED_BYTES", 50_000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 60_000)
    for path in (tmp_path / "big.xlsx", saved(gzip.compress(b"1,2\n" * 20_000))):
        with pytest.raises(InputError, match="once expanded"):
            read(path)


def test_workbook(tmp_path):
    rows = [
        ["Cod"],
        [],
        [None, "date", "length"],
        [None, datetime(2020, 3, 4), 1.234],
        [None, datetime(2020, 3, 5, 12), "987"],
        [None, datetime(2020, 3, 6), "#VALUE!"],
        [None, datetime(2020, 3, 7), "=1+1"],
    ]
    path = workbook(tmp_path / "fish.xlsx", About=[["Measured at sea"]], Fish=rows)
    table = extract(path, [TIME, SIZE])
    assert table.frame.to_dict("index") == {
        4: {"time": 0, "size": 1.234},
        5: {"time": 1.5, "size": 987},
    }
    assert "no saved result" in table.notes[0]


def test_several_sheets_with_data(tmp_path):
    path = workbook(tmp_path / "fish.xlsx", A=[["age"], [1], [2]], B=[["age"], [3], [4]])
    with pytest.raises(InputError, match=r'(?s)"A", "B".*--sheet'):
        read(path)
    assert read(path, sheet="b")["age"].tolist() == read(path, sheet=2)["age"].tolist() == [3, 4]
    with pytest.raises(InputError, match='no sheet "C"'):
        read(path, sheet="C")


def test_r_files(tmp_path):
    fish = pd.DataFrame({"age": pd.array([1, None, 3], dtype="Int32"), "tl": [2.5, 3.5, 4.5]})
    rdata.write_rds(tmp_path / "fish.rds", fish)
    table = extract(tmp_path / "fish.rds", [AGE, SIZE])
    assert table.frame["size"].to_dict() == {1: 2.5, 3: 4.5}
    assert "(row 2)" in table.notes[0]
    rdata.write_rda(tmp_path / "two.rda", {"cod": fish, "ling": fish[:1]})
    with pytest.raises(InputError, match=r'(?s)"cod", "ling".*--sheet'):
        read(tmp_path / "two.rda")
    assert len(read(tmp_path / "two.rda", sheet="ling")) == 1


def test_reading_text_imports_no_other_reader(saved):
    script = (
        "import sys, bayesgrowth.datasets; bayesgrowth.data.read(sys.argv[1]);"
        "print({'openpyxl', 'rdata', 'pooch', 'charset_normalizer', 'pymc'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, saved(PLAIN)]).strip() == b"set()"
