"""A file that is ambiguous, faulty or too large is refused with its cause and a remedy."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayes_regime import InputError, limits
from bayes_regime.io import read_series, read_table


def refusal(path, *column, **options):
    with pytest.raises(InputError) as caught:
        read_series(path, *column, **options)
    return str(caught.value)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SWAPPED = "".join(f"{year}-01-{day:02},5\n" for year in (2020, 2021) for day in range(1, 13))
FAULTS = {
    "point": ("year;y\n2020;1.234\n2021;2.345", '"1.234" in row 2, column B', "(--decimal ,)"),
    "comma": ('year,y\n2020,"1,234"\n2021,"2,345"', "1234 or 1.234", 'decimal="."'),
    "point among hundreds": ("year,y\n2020,987\n2021,1.234", "row 3, column B", "--decimal"),
    "point in a price": ("year,y\n2020,Rp 1.234\n2021,Rp 2.345", "--decimal"),
    "point in quotes": ('year,y\n2020,"-1.234"\n2021,"-2.345"', "--decimal"),
    "point abroad": ("Tahun,y\n2020,1.234\n2021,2.345", "--decimal"),
    "both marks": ("year;y\n2020;1,5\n2021;2.5", "row 2", "row 3", "different decimal marks"),
    "two units": ("year,y\n2020,$1\n2021,€2", "different units"),
    "brackets": ("year,y\n2020,-1\n2021,(2)", "row 3, column B", "brackets"),
    "bad cell": ("Title\n\nyear,y\n2020,1\n2021,about 2\n2022,3", '"about 2" in row 5, column B'),
    "bad first cell": ("date,y\n2020-01,oops\n2020-02,1\n2020-03,2", '"oops" in row 2, column B'),
    "footnote digit": ("year,y\n2020,1.5\n2021,2.5¹", "row 3, column B"),
    "infinity": ("year,y\n2020,1\n2021,1e999", "row 3, column B"),
    "amounts": ("year,y\n2020,1.5K\n2021,2.5M", '"1.5K" in row 2'),
    "several": ("year,a,b\n2020,1,2\n2021,3,4", '"a", "b"', 'column="NAME" (--column NAME)'),
    "one with units": ("year,a,b\n2020,1 kg,2\n2021,3 kg,4", '"a", "b"'),
    "day or month": ("date,y\n01/02/2020,1\n01/03/2020,2", "row 2", "(--date-order dmy)"),
    "day or year": ("date,y\nJan-01,1\nJan-02,2\nJan-03,3", "a day or a year"),
    "century": ("date,y\n" + "".join(f"31/12/{y:02},1\n" for y in range(100)), "century"),
    "swapped": ("date,y\n" + SWAPPED, "swapped days and months", "--date-order ymd"),
    "half converted": ("date,y\n2020-11-01,1\n2020-12-01,2\n13/01/2020,3", "more than one way"),
    "no such day": ("date,y\n2021-02-28,1\n2021-02-30,2", "row 3, column A", "not a real date"),
    "bad date": ("date,y\nJan 2020,1\nFebuary 2020,2\nMar 2020,3", "row 3, column A"),
    "bad first date": ("date,y\nJnuary 2020,1\nFeb 2020,2\nMar 2020,3", "row 2, column A"),
    "bad first month": ("year,month,y\n2020,Jna,1\n2020,Feb,2\n2020,Mar,3", "row 2, column B"),
    "blank date": ("date,y\n2020-01,1\n,2\n2020-03,3", "No date in row 3, column A"),
    "unknown dates": ("label,y\nFY2021/22,1\nFY2020/21,2", "row 2, column A", "--date-column"),
    "two date columns": ("a,b,y\n2020-01,2020-02,1\n2020-02,2020-03,2", "--date-column"),
    "year spans": ("year,y\n2003-04,1\n2004-05,2", "span of two years"),
    "financial years": ("Year,Nov,Dec,Jan\n2020,1,2,3\n2021,4,5,6", "calendar order"),
    "bad first of one column": ("y\nabout 1.5\n2\n3", "row 2, column A"),
    "no year": ("month,y\nJan,1\nFeb,2\nMar,3", "has no year"),
    "no year across": ("place,Jan,Feb,Mar\nAceh,1,2,3", "has no year"),
    "misplaced year": (",2020,,2021,\n,Nov,Dec,Dec,Jan\nAceh,1,2,3,4", "out of order"),
    "repeated date": ("date,y\n2020-01,1\n2020-02,2\n2020-01,3", "2020-01-01", "row 2", "row 4"),
    "repeated in one id": ("unique_id,ds,y\na,2020-01,1\na,2020-01,2", "2020-01-01 appears twice"),
    "bad month across": ("Year,Jan,Feb,Mra,Apr\n2020,1,2,3,4\n2021,1,2,3,4", '"Mra" in row 1'),
    "bad month down": ("Month,2020,2021\nJan,1,2\nFeb,3,4\nMra,5,6", '"Mra" in row 4'),
    "two tables": (",2020,\n,Jan,Feb\nA,1,2\n,2021,\n,Jan,Feb\nB,3,4", "second heading", "row 4"),
    "split number": ("date,y\n2020-01,999\n2020-02,1,234", "Row 3 has 3 cells"),
    "split decimals": ("date,y\n2020-01,1,5\n2020-02,2,5", "Row 2 has 3 cells"),
    "open quote": ('date,y,note\n2020-01,1,"a\n2020-02,2,b\n2020-03,3,c', "Row 2", "quotation"),
    "years only": ("2016,2017,2018,2019,2020\n", "no numbers below row 1"),
    "names only": ("date,y\n", "No rows of numbers"),
    "blank": (" \n,,\n", "empty"),
    "nothing": ("", "empty"),
    "web page": ("<!DOCTYPE html><html><td>1</td></html>", "web page"),
}


@pytest.mark.parametrize("case", FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named(tmp_path, case):
    content, *phrases = case
    (tmp_path / "data.csv").write_text(content, encoding="utf-8")
    message = refusal(tmp_path / "data.csv")
    assert [phrase for phrase in phrases if phrase not in message] == [], message


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"column": "z"}, 'The columns are "y"'),
        ({"date_column": "when"}, "--date-column"),
        ({"date_order": "dym"}, "--date-order dmy"),
        ({"date_order": "mdy"}, "not a real date"),
        ({"decimal": ";"}, "--decimal"),
        ({"decimal": ","}, "row 2, column B"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"encoding": "ascii"}, "--encoding"),
        ({"sheet": "Data"}, "not a workbook"),
    ],
)
def test_an_option_that_does_not_fit(tmp_path, options, phrase):
    (tmp_path / "data.csv").write_text("date,y\n31/01/2020,€1.5\n", encoding="utf-8")
    assert phrase in refusal(tmp_path / "data.csv", **options)


def test_a_whole_table_is_refused_for_one_bad_cell(tmp_path):
    (tmp_path / "data.csv").write_text("year,a,b\n2020,1,2\n2021,3,#DIV/0!\n")
    with pytest.raises(InputError, match="row 3, column C"):
        read_table(tmp_path / "data.csv")


def test_a_long_list_of_columns_is_cut_short(tmp_path):
    pd.DataFrame(np.ones((3, 40))).add_prefix("s").to_csv(tmp_path / "data.csv", index=False)
    assert '"s11" and 28 more' in refusal(tmp_path / "data.csv")


def test_what_is_not_a_file(tmp_path):
    assert "no such file" in refusal(tmp_path / "missing.csv")
    assert "folder" in refusal(tmp_path)
    assert "path of a file" in refusal(3)


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (bytes(range(256)) * 4, "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
    ],
    ids=["binary", "xlsx", "xls", "parquet"],
)
def test_damaged_files(tmp_path, data, phrase):
    (tmp_path / "data").write_bytes(data)
    assert phrase in refusal(tmp_path / "data")


def test_a_zip_archive_is_not_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.csv", "year,y\n2020,1")
    assert "Unpack it" in refusal(tmp_path / "data.zip")


def test_several_sheets_of_data_need_a_choice(tmp_path):
    rows = [["year", "y"], [2020, 1], [2021, 2]]
    path = workbook(tmp_path / "book.xlsx", Old=rows, New=rows)
    assert '"Old", "New". Choose one with sheet="NAME" (--sheet NAME)' in refusal(path)
    assert 'The sheets are "Old", "New"' in refusal(path, sheet="Newer")


def test_stored_and_written_percentages_do_not_mix(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Data=[["year", "y"], [2020, 0.05], [2021, "6 %"]])
    assert "different units" in refusal(path)


@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_parquet"])
def test_the_limits_on_rows_and_unpacked_size(tmp_path, monkeypatch, save):
    path = tmp_path / "data.xlsx"
    frame = pd.DataFrame({"y": np.arange(500.0), "note": [f"{'a' * 99}{i}" for i in range(500)]})
    getattr(frame, save)(path, index=False)
    monkeypatch.setattr(limits, "MAX_ROWS", 500)
    assert len(read_series(path)) == 500
    for most in (499, 10):
        monkeypatch.setattr(limits, "MAX_ROWS", most)
        assert f"rows, above the limit of {most}" in refusal(path)
    monkeypatch.setattr(limits, "MAX_ROWS", 500)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 30_000)
    assert "bytes, above the limit of 30,000" in refusal(path)
    assert ("Unpacked" in refusal(path)) == (save != "to_csv")


def test_a_stray_cell_far_from_the_data_is_refused_before_loading(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD900000"] = 1
    book.save(tmp_path / "book.xlsx")
    assert "900,000 rows by 16,384 columns" in refusal(tmp_path / "book.xlsx")


def test_reading_a_csv_loads_no_heavy_library(tmp_path):
    (tmp_path / "data.csv").write_text("date,y\n2020-01-01,1.5\n")
    script = (
        "import sys; from bayes_regime.io import read_series; "
        "read_series(sys.argv[1]); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "data.csv"]
    loaded = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).split()
    heavy = {"pymc", "numba", "scipy", "statsmodels", "python_calamine", "charset_normalizer"}
    assert heavy.isdisjoint(loaded)
