"""Each form that a file may take, in a small file of its own."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from bayes_regime.io import read_columns, read_series, read_table
from tests import reference

NAN = np.nan
MONTHS = ["2020-01-01", "2020-02-01", "2020-03-01"]
QUARTERS = ["2020-07-01", "2020-10-01", "2021-01-01"]
DAYS = ["2020-01-30", "2020-01-31", "2020-02-03"]
ENGLISH = [dt.date(2020, month, 1).strftime("%b") for month in range(1, 13)]


@pytest.fixture
def write(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode(encoding))
        return path

    return write


def check(series, index, values):
    expected = list(map(pd.Timestamp, index)) if isinstance(index[0], str) else list(index)
    assert list(series.index) == expected
    assert series.dtype == float
    np.testing.assert_array_equal(series, values)


def notes(read):
    return " ".join(read.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("bi_data_inflasi.xlsx", None),
        ("bps_inflasi_bulanan_wide.xlsx", None),
        ("bps_inflasi_mtm_2025.csv", "Indonesia"),
        ("bi_inflasi_percent.csv", None),
        ("inflasi_month_first_dates.csv", None),
        ("fred_indonesia_cpi.csv", None),
        ("rate_decimal_comma.csv", "terakhir"),
        ("index_null_rows.csv", "close"),
    ],
)
def test_a_reference_file_gives_its_recorded_reading(name, column):
    recorded = reference.recorded()["files"][f"files/{name}"]
    y = read_series(reference.path(f"files/{name}"), column)
    assert (y.count(), y.isna().sum()) == (recorded["n"], recorded["n_missing"])
    assert y.index[0] == pd.Timestamp(recorded["first_date"])
    assert y.index[-1] == pd.Timestamp(recorded["last_date"])
    assert [y.iloc[0], y.iloc[-1]] == pytest.approx(
        [recorded["first_value"], recorded["last_value"]], abs=1e-9
    )
    assert y.sum() == pytest.approx(recorded["sum"], abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|"])
def test_encodings_and_delimiters(write, encoding, delimiter):
    content = "Monat,Größe\r\nJanuar 2020,1.5 €\r\nFebruar 2020,2 €\r\nMärz 2020,3 €\r\n"
    y = read_series(write(content.replace(",", delimiter), encoding))
    check(y, MONTHS, [1.5, 2, 3])
    assert y.name == "Größe"


@pytest.mark.parametrize(
    ("encoding", "name", "months"),
    [
        ("cp1251", "Индекс цен", ["январь", "февраль", "март"]),
        ("cp1252", "Coût en £", ["janvier", "février", "mars"]),
        ("cp1252", "Foë Gésô-Siçbärä", ["Jan", "Feb", "Mar"]),
        ("cp1252", "Variação do preço", ["janeiro", "fevereiro", "março"]),
    ],
)
def test_a_code_page_is_inferred(write, encoding, name, months):
    content = f"date;{name}\n" + "".join(f"{month} 2020;1,5\n" for month in months)
    y = read_series(write(content, encoding))
    check(y, MONTHS, [1.5] * 3)
    assert y.name == name


def test_the_encoding_can_be_named(write):
    assert (
        read_series(write("rok;Cena zł\n2020;1\n", "cp1250"), encoding="cp1250").name == "Cena zł"
    )


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1,5|-2,25|3", [1.5, -2.25, 3]),
        ("1.234,5|1.234|12", [1234.5, 1234, 12]),
        ("1,234.5|1,234|12", [1234.5, 1234, 12]),
        ("1.234.567|1.234|12", [1234567, 1234, 12]),
        ("1\u00a0234,5|1 234|1'234", [1234.5, 1234, 1234]),
        ("12,34,567|1,000|5", [1234567, 1000, 5]),
        ("0.123|1.234|2.345", [0.123, 1.234, 2.345]),
        ("1.5 %|2%|\u22120.5%", [1.5, 2, -0.5]),
        ("$1,200.50|-$3|$-4", [1200.5, -3, -4]),
        ("Rp 1.200.000|Rp. 15.000,-|Rp500", [1200000, 15000, 500]),
        ("(1.5)|2|($3)", [-1.5, 2, -3]),
        ("1.5-|2|1,200-", [-1.5, 2, -1200]),
        ("1.5e3|+2E-1|.5", [1500, 0.2, 0.5]),
        ("1.5 p|2.5*|3.5 (r)", [1.5, 2.5, 3.5]),
        *[(f"1|{gap}|3", [1, NAN, 3]) for gap in ["", "-", "NA", "null", "#N/A", "..", ": c", "."]],
    ],
)
def test_numbers(write, cells, values):
    rows = [f"{date};{cell}" for date, cell in zip(MONTHS, cells.split("|"), strict=True)]
    check(read_series(write("\n".join(["date;y", *rows]))), MONTHS, values)


def test_the_decimal_mark_comes_from_an_option_or_another_column(write):
    path = write("year;a\n2020;1.234\n2021;2.345\n")
    check(read_series(path, decimal=","), [2020, 2021], [1234, 2345])
    check(read_series(path, decimal="."), [2020, 2021], [1.234, 2.345])
    path = write("year;a;b\n2020;1.234;0,5\n2021;2.345;1\n")
    check(read_series(path, "a"), [2020, 2021], [1234, 2345])


def test_plain_csv_with_three_decimals_is_read_and_says_so(write):
    y = read_series(write("DATE,PCEPI\n2020-01-01,15.164\n2020-02-01,.\n2020-03-01,15.189\n"))
    check(y, MONTHS, [15.164, NAN, 15.189])
    assert "point before three digits" in notes(y)


@pytest.mark.parametrize(
    ("labels", "index"),
    [
        ("2020-01|2020-02|2020-03", MONTHS),
        ("2020M01|2020M02|2020m3", MONTHS),
        ("202001|202002|202003", MONTHS),
        ("01/2020|02/2020|03/2020", MONTHS),
        ("2020.01|2020.02|2020.03", MONTHS),
        ("Jan-20|Feb-20|Mar-20", MONTHS),
        ("2020 JAN|2020 FEB|2020 MAR", MONTHS),
        ("2020 Jan|Feb|Mar", MONTHS),
        ("Januari 2020|Pebruari 2020|Maret 2020*", MONTHS),
        ("enero de 2020|febrero de 2020|marzo de 2020", MONTHS),
        ("janv. 2020|févr. 2020|mars 2020", MONTHS),
        ("2020年1月|2020年2月|2020年3月", MONTHS),
        ("43831|43862|43891", MONTHS),
        ("1577836800|1580515200|1583020800", MONTHS),
        ("2020Q3|2020-Q4|2021 q1", QUARTERS),
        ("Q3 2020|4Q20|1st quarter 2021", QUARTERS),
        ("Triwulan III 2020|Triwulan IV 2020|Tw I-2021", QUARTERS),
        ("Jul-Sep 2020|Oct-Dec 2020|Jan-Mar 2021", QUARTERS),
        ("2020:3|2020:4|2021:1", QUARTERS),
        ("2020-S1|2020-S2|2021H1", ["2020-01-01", "2020-07-01", "2021-01-01"]),
        ("2020-W01|2020-W02|2020W03", ["2019-12-30", "2020-01-06", "2020-01-13"]),
        ("30/01/2020|31/01/2020|03/02/2020", DAYS),
        ("1/30/2020|1/31/2020|2/3/2020", DAYS),
        ("30.01.20|31.01.20|03.02.20", DAYS),
        ("20200130|20200131|20200203", DAYS),
        ("Jan 30, 2020|31-Jan-20|Monday, 3rd February 2020", DAYS),
        ("2020-01-30T00:00:00Z|2020-01-31 00:00:00-05:00|2020/02/03 12:00 AM", DAYS),
        ("01/11/2020|01/12/2020|01/01/2021", ["2020-11-01", "2020-12-01", "2021-01-01"]),
        ("11/01/2020|12/01/2020|01/01/2021", ["2020-11-01", "2020-12-01", "2021-01-01"]),
        ("Nov-59|Dec-59|Jan-60", ["1959-11-01", "1959-12-01", "1960-01-01"]),
        ("1999|2000|2001*", [1999, 2000, 2001]),
    ],
)
def test_dates(write, labels, index):
    rows = [f"{label};{value}" for value, label in enumerate(labels.split("|"), start=5)]
    check(read_series(write("\n".join(["Period;y", *rows]))), index, [5, 6, 7])


def test_the_date_order_can_be_named(write):
    path = write("date,y\n01/01/2020,5\n01/02/2020,6\n01/03/2020,7\n")
    check(read_series(path, date_order="dmy"), MONTHS, [5, 6, 7])
    assert list(read_series(path, date_order="mdy").index.day) == [1, 2, 3]


def test_hours_stay_distinct_when_summer_time_ends(write):
    times = ["01:00+02:00", "02:00+02:00", "02:00+01:00"]
    y = read_series(write("time,y\n" + "".join(f"2020-10-25T{time},5\n" for time in times)))
    check(y, ["2020-10-24 23:00", "2020-10-25 00:00", "2020-10-25 01:00"], [5, 5, 5])


TABLES = {
    "year and month": "Year,Month,y\n2020,1,5\n2020,2,6\n2020,3,7",
    "month and year": "Bulan,Tahun,y\nJanuari,2020,5\nFebruari,2020,6\nMaret,2020,7",
    "year written once": "Tahun,Bulan,y\n2020,Jan,5\n,Feb,6\n,Mar,7\n,Jumlah,18",
    "year, month and day": "year,month,day,y\n2020,1,1,5\n2020,2,1,6\n2020,3,1,7",
    "year in the title": "Sales in 2020 (2018=100)\nMonth,y\nJan,5\nFeb,6\nMar,7",
    "year as a subheading": "Period,y\n2020,\nJan,5\nFeb,6\nMar,7",
    "coded months": "id,Year,Period,y\nCU,2020,M01,5\nCU,2020,M02,6\nCU,2020,M03,7\nCU,2020,M13,6",
    "parts beside dates": "date,year,month,y\n2020-01,2020,1,5\n2020-02,2020,2,6\n2020-03,2020,3,7",
    "newest first": "date,y\n2020-03,7\n2020-02,6\n2020-01,5",
    "shuffled": "date,y\n2020-02,6\n2020-03,7\n2020-01,5",
    "dates last": "y,when\n5,2020-01\n6,2020-02\n7,2020-03",
    "numbered": "No.,date,y\n(1),(2),(3)\n1,2020-01,5\n2,2020-02,6\n3,2020-03,7",
    "saved with an index": ",date,y\n0,2020-01,5\n1,2020-02,6\n2,2020-03,7",
    "titles and notes": (
        "Sales, by month\nExported,2024-05-06\nRows,3\n\ndate,y\n,(tons)\n2020-01,5\n\n2020-02,6\n"
        "2020-03,7\nTotal,18\n,\nSource: BPS, 2024\n1) Provisional"
    ),
    "declared delimiter": "sep=;\ndate;y\n2020-01;5\n2020-02;6\n2020-03;7",
    "heading repeated": "date,y\n2020-01,5\ndate,y\n2020-02,6\n2020-03,7",
    "three rows of names": "Price,y\nTicker,AB\nDate,\n2020-01,5\n2020-02,6\n2020-03,7",
    "several frequencies": (
        "Title,CPI\nCDID,y\nUnit,Index\nRelease date,14-02-2024\nImportant notes,\n2020,6\n"
        "2020 Q1,6\n2020 JAN,5\n2020 FEB,6\n2020 MAR,7"
    ),
    "vintage columns": (
        "realtime_start,date,y\n2024-01-01,2020-01-01,5\n2024-01-01,2020-02-01,6\n"
        "2024-01-01,2020-03-01,7"
    ),
    "unnamed year and month": (
        "Tabelle: 61111-0002\nPreisindex;;\n;;y\n;;2020=100\n2020;Januar;5,0\n2020;Februar;6,0\n"
        "2020;März;7,0\n2020;April;...\n__________\n© Statistisches Bundesamt, 2024"
    ),
    "months under a year": "Place,,,,\n,2020,,,\n,Jan,Feb,Mar,Tahunan\ny,5,6,7,18",
    "months under a title": "Prices in 2020\nPlace,Jan,Feb,Mar,Apr\ny,5,6,7,-",
    "coded months across": "Place,202001,202002,202003\ny,5,6,7",
    "serials across": "Place,43831,43862,43891\ny,5,6,7",
    "one year across": "y\nBulan,2020\nJanuari/January,5\nFebruari/February,6\nMaret/March,7",
    "starred month": "y\nMonth,2020,2021\n*Jan,5,\nFeb,6,\nMar,7,",
    "label on the right": "2020-01,2020-02,2020-03,Place\n5,6,7,y",
    "dates across": "Code,Name,2020-01,2020-02,2020-03\n11,y,5,6,7",
}


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_layouts_of_one_series(write, content):
    y = read_series(write(content))
    check(y, MONTHS, [5, 6, 7])
    assert y.name == "y"


def test_year_and_quarter_columns(write):
    path = write("Tahun,Triwulan,y\n2020,III,5\n2020,IV,6\n2021,I,7")
    check(read_series(path), QUARTERS, [5, 6, 7])


def test_date_and_time_columns(write):
    path = write("Date,Time,y\n2020-01-01,09:00,5\n2020-01-01,10:30,6")
    check(read_series(path), ["2020-01-01 09:00", "2020-01-01 10:30"], [5, 6])


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("months", [ENGLISH, list(range(1, 13))], ids=["names", "numbers"])
def test_months_by_years_leaves_out_totals_and_unpublished_months(write, transposed, months):
    values = np.arange(24) + 0.5
    values[[5, 22, 23]] = NAN
    table = pd.DataFrame(values.reshape(2, 12), index=[2020, 2021], columns=months)
    table["Annual"] = table.sum(axis=1)
    table = table.T.rename_axis("Month") if transposed else table.rename_axis("Year")
    y = read_series(write("Rainfall\n\n" + table.to_csv(na_rep="-") + "\nNote: provisional"))
    check(y, pd.date_range("2020-01", periods=22, freq="MS"), values[:22])
    assert y.name == "Rainfall"


def test_places_by_months_over_two_years(write):
    table = read_table(write("Kota,2020,,2021\n,Nov,Des,Jan\nAceh,1,2,3\nBali,4,-,6\nDili,-,-,-"))
    assert list(table) == ["Aceh", "Bali"]
    check(table["Bali"], ["2020-11-01", "2020-12-01", "2021-01-01"], [4, NAN, 6])


def test_a_year_over_one_column_is_not_a_value(write):
    check(read_series(write("Provinsi,\n,IPM\n,2023\nAceh,1.5\nBali,2.5"), "bali"), [2023], [2.5])


def test_places_and_years_down_with_quarters_across(write):
    path = write("Place,Year,Q1,Q2,Q3,Q4\nA,2020,,,1,2\n,2021,3,,,\nB,2020,,,5,6\n,2021,7,,,")
    check(read_series(path, "b"), QUARTERS, [5, 6, 7])


def test_countries_by_years_are_found_by_name_or_code(write):
    path = write(
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator","1960","1961","1962",\n'
        '"Aruba","ABW","GDP","","","",\n"Korea, Rep.","KOR","GDP","","1.5","2.5",\n'
    )
    check(read_series(path, "korea, rep."), [1961, 1962], [1.5, 2.5])
    check(read_series(path, "KOR"), [1961, 1962], [1.5, 2.5])


def test_packed_codes_and_flags(write):
    path = write(
        "freq,geo\\TIME_PERIOD\t2020-01 \t2020-02 \t2020-03 \n"
        "M,DE\t1.5 \t: \t2.5 p\nM,FR\t1 \t2 \t3 \n"
    )
    check(read_series(path, "DE"), MONTHS, [1.5, NAN, 2.5])


@pytest.mark.parametrize(
    "content",
    [
        "date,M1,M2\n2020-01,5,1\n2020-02,6,2",
        "year,M1,M2\n2020,5,1\n2021,6,2",
        "date,2019,2020\n2020-01,5,1\n2020-02,6,2",
        "M1,M2\n5,1\n6,2",
    ],
)
def test_names_that_look_like_periods_stay_names(write, content):
    assert read_table(write(content)).to_numpy().tolist() == [[5, 1], [6, 2]]


def test_values_that_look_like_years_stay_values(write):
    table = read_table(write("a,b\n1990,1991\n1500,1700\n2010,2011"))
    check(table["a"], [0, 1, 2], [1990, 1500, 2010])
    check(read_series(write("year,y\n2000,2001\n2001,2002")), [2000, 2001], [2001, 2002])


def test_repeated_names_take_their_group(write):
    path = write(",Export,,Import,\nYear,Oil,Gas,Oil,Gas\n2020,1,2,3,4\n2021,5,6,7,8")
    check(read_series(path, "import oil"), [2020, 2021], [3, 7])


@pytest.mark.parametrize("content", ["y\n1,5\n\n2,5\n", "1.5\nNA\n2.5", "t,y\n1,1.5\n2,\n3,2.5"])
def test_a_file_without_dates_keeps_its_order_and_gaps(write, content):
    y = read_series(write(content))
    check(y, [0, 1, 2], [1.5, NAN, 2.5])
    assert isinstance(y.index, pd.RangeIndex)
    assert "No dates" in notes(y)


def test_a_file_without_names_keeps_its_first_row(write):
    check(read_series(write("2020-01,5\n2020-02,6\n2020-03,7")), MONTHS, [5, 6, 7])


def test_a_long_file_gives_one_column_per_id(write):
    table = read_table(write("Unique_ID,DS,Y\nNA,2020-01,1\nNA,2020-02,2\n007,2020-03,3"))
    assert table.attrs["layout"] == "long"
    check(table["NA"], MONTHS, [1, 2, NAN])
    check(table["007"], MONTHS, [NAN, NAN, 3])


def test_a_long_file_may_count_steps(write):
    check(read_series(write("unique_id,ds,y\nH1,1,5\nH1,2,6\nH2,1,7"), "h1"), [1, 2], [5, 6])


def test_named_columns_come_as_asked_whatever_the_others_hold(write):
    path = write("date;Coal Price;bad;Sales\n2020-01;1;2;3\n2020-02;4;oops;6\n2020-03;7;8;9")
    table = read_columns(path, ["SALES", "coal_price"])
    assert table.to_dict("list") == {"SALES": [3, 6, 9], "coal_price": [1, 4, 7]}
    assert table.attrs["notes"]


def test_the_date_column_can_be_named(write):
    path = write("from,to,y\n2019-12,2020-01,5\n2020-01,2020-02,6\n2020-02,2020-03,7")
    check(read_series(path, date_column="TO"), MONTHS, [5, 6, 7])


def test_notes_say_how_the_file_was_understood(write):
    y = read_series(write("Title\nTanggal;Kota;y\n31/01/2020;A;1,5\n30/01/2020;A;2\nSumber: BI"))
    for fact in [
        "utf-8",
        "semicolon",
        "Names: row 2",
        "day first",
        "mark: comma",
        '"Kota"',
        "row 5",
    ]:
        assert fact in notes(y)


def test_xlsx_with_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these figures"])
    sheet = book.create_sheet("Data")
    sheet.append(["date", "y"])
    for row in zip(pd.to_datetime(MONTHS), [1.234, "2,5", 3], strict=True):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    check(read_series(tmp_path / "book.xlsx"), MONTHS, [1.234, 2.5, 3])
    check(read_series(tmp_path / "book.xlsx", sheet="data"), MONTHS, [1.234, 2.5, 3])


def test_xls_under_the_wrong_extension(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.write(1, 2, "y")
    for row, date in enumerate(pd.to_datetime(MONTHS), start=2):
        sheet.write(row, 1, date, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
        sheet.write(row, 2, row + 0.125)
    book.save(str(tmp_path / "book.csv"))
    check(read_series(tmp_path / "book.csv"), MONTHS, [2.125, 3.125, 4.125])


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.to_datetime(MONTHS), MONTHS),
        (pd.to_datetime(MONTHS).tz_localize("Asia/Jakarta"), MONTHS),
        (pd.period_range("2020Q3", periods=3, freq="Q"), QUARTERS),
        (pd.RangeIndex(1990, 1993, name="year"), [1990, 1991, 1992]),
        (pd.RangeIndex(3), [0, 1, 2]),
    ],
)
def test_parquet(tmp_path, index, expected):
    frame = pd.DataFrame({"y": [1.234, NAN, 3], "place": "Aceh", "tags": [[1]] * 3}, index=index)
    frame.to_parquet(tmp_path / "data.parquet")
    check(read_series(tmp_path / "data.parquet"), expected, [1.234, NAN, 3])


def test_a_numbered_note_on_a_month_is_no_part_of_its_date(tmp_path):
    file = tmp_path / "stays.csv"
    file.write_text("Month,Stays\nJune 2024,1\nJuly 2024 [note 2],2\nAugust 2024 [p],3\n")
    assert read_series(file).index.month.tolist() == [6, 7, 8]
