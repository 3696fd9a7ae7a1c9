"""What downloads add to a plain table: codes, ids, clocks, metadata, formulas and other scripts."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayes_regime import InputError, read_series, read_table
from bayes_regime.io import read_columns
from tests.io.test_reader import MONTHS, NAN, check, notes, write  # noqa: F401

# ruff: noqa: F811, RUF001


def rows(*values, head="date,y\n"):
    return head + "".join(f"{month},{v}\n" for month, v in zip(MONTHS, values, strict=True))


@pytest.mark.parametrize(
    ("sentence", "cell"),
    [
        ("Missing data are indicated by -99.99 or -999.", "-999"),
        ("# missing value: -9999", "-9999.0"),
        ("NODATA_value,-1", "-1"),
        ("The value for missing source data that cannot be computed: -999", "-999.00"),
        ("8888: data tidak terukur", "8888"),
        ("Missing months are coded as 0.", "0"),
        ("M = missing", "M"),
        ('Values that are not available are marked "n.p."', "n.p."),
    ],
)
@pytest.mark.parametrize("form", ["{note}\n\n{table}", "{table}\n{note}"], ids=["above", "below"])
def test_a_declared_code_is_a_gap(write, sentence, cell, form):
    if form.endswith("{note}") and sentence.startswith("NODATA"):
        sentence = f"# {sentence.replace(',', ' ')}"
    y = read_series(write(form.format(note=sentence, table=rows(5, cell, 7))))
    check(y, MONTHS, [5, NAN, 7])
    assert "declares" in notes(y)


@pytest.mark.parametrize(
    "sentence",
    ["Missing values: 6", "6 missing values were filled in", "The output gap was -999 at worst"],
)
def test_other_numbers_in_a_sentence_are_no_codes(write, sentence):
    check(read_series(write(f"{sentence}\n\n" + rows(-999, 6, 7))), MONTHS, [-999, 6, 7])


def test_codes_can_be_given_and_touch_only_values(write):
    check(read_series(write(rows("M", -1, 7)), missing=["M", -1.0]), MONTHS, [NAN, NAN, 7])
    path = write("date;y\n2020-01;1,5\n2020-02;-99.9\n2020-03;-99,90")
    check(read_series(path, missing="-99.9"), MONTHS, [1.5, NAN, NAN])
    path = write("sex,month,year,y\nM,1,2020,1\nM,2,2020,M\nF,1,2020,3\nF,2,2020,4")
    table = read_table(path, missing=["M", 1])
    check(table["F"], MONTHS[:2], [3, 4])
    check(table["M"], MONTHS[:2], [NAN, NAN])


def test_a_code_in_single_precision(tmp_path):
    frame = pd.DataFrame({"y": np.float32([1, -99.99, 3])}, pd.to_datetime(MONTHS))
    frame.to_parquet(tmp_path / "a")
    check(read_series(tmp_path / "a", missing=-99.99), MONTHS, [1, NAN, 3])


def test_an_undeclared_code_is_kept_and_pointed_out(write):
    y = read_series(write("y\n1\n2\n-999\n3\n"))
    assert y.min() == -999
    assert "--missing -999" in notes(y)
    assert "--missing" not in notes(read_series(write("y\n990\n970\n999\n980\n")))


LONG = {
    "words": ("geo,date,y", "{id},{date},{y}", {}),
    "SDMX": ("freq,geo,TIME_PERIOD,OBS_VALUE,UNIT_MULT,OBS_FLAG", "M,{id},{date},{y},0,", {}),
    "one value": ("date,shop,sales,decimals", "{date},{id},{y},2", {}),
    "code and name": ("name,code,date,y", "Land {id},{id},{date},{y}", {}),
    "named": ("date,which,y", "{date},{id},{y}", {"id_column": "WHICH"}),
}


@pytest.mark.parametrize(("head", "row", "options"), LONG.values(), ids=LONG)
def test_a_long_file_under_any_headings(write, head, row, options):
    lines = [
        row.format(id=name, date=month, y=first + i)
        for i, month in enumerate(MONTHS)
        for name, first in (("AT", 1), ("NA", 5))
    ]
    path = write("\n".join([head, *lines]))
    check(read_series(path, "NA", **options), MONTHS, [5, 6, 7])
    assert read_table(path, **options).to_numpy().tolist() == [[1, 5], [2, 6], [3, 7]]


def test_a_long_file_with_two_ids_or_two_values(write):
    lines = [f"{a},{b},{m},{k}" for k, (a, b) in enumerate(["ax", "ay", "bx"]) for m in MONTHS]
    check(read_series(write("\n".join(["p,q,date,y", *lines])), "a y"), MONTHS, [1, 1, 1])
    lines = [f"{k},{m},{k + i},{10 * k + i}" for k in (1, 2) for i, m in enumerate(MONTHS)]
    path = write("\n".join(["store,date,sales,price", *lines]))
    assert list(read_table(path)) == ["1 sales", "1 price", "2 sales", "2 price"]
    check(read_series(path, "2 price"), MONTHS, [20, 21, 22])


def test_a_repeated_date_with_a_remark_is_not_a_second_series(write):
    path = write("date,y,remark\n2020-01,1,a\n2020-02,2,a\n2020-02,3,b\n2020-03,4,b")
    with pytest.raises(InputError, match=r"appears twice.*--id-column"):
        read_series(path)


@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_parquet"])
def test_ids_stay_as_written(tmp_path, save):
    ids = ["007", "7", "7.0", "a–b", "a-b", "a  b", "a b", "Ａ", "A", "null"]
    table = pd.DataFrame({"unique_id": ids, "ds": "2020-01-01", "y": range(10)})
    getattr(table, save)(tmp_path / "a.xlsx", index=False)
    assert read_table(tmp_path / "a.xlsx").iloc[0].to_dict() == dict(
        zip(ids, range(10), strict=True)
    )


def test_long_whole_numbers_stay_distinct_ids(tmp_path):
    ids = [2**60, 2**60 + 1]
    pd.DataFrame({"unique_id": ids, "ds": 2020, "y": [1, 2]}).to_parquet(tmp_path / "a")
    assert list(read_table(tmp_path / "a")) == list(map(str, ids))


def test_each_id_has_its_own_frequency_and_faults(write):
    path = write(
        rows(5, 6, 7, head="").replace("2020-", "m,2020-").replace("-01,", ",")
        + "q,2020Q2,1\nbad,2020-01,1\nbad,soon,2\nSource: us"
    )
    path.write_text("unique_id,ds,y\n" + path.read_text())
    check(read_series(path, "m"), MONTHS, [5, 6, 7])
    check(read_series(path, "q"), ["2020-04-01"], [1])
    with pytest.raises(InputError, match='"soon" in row 7'):
        read_series(path, "bad")


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y;%H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("first", ["2021-10-30", "2021-03-27"])
def test_local_times_through_a_change_of_the_clocks(write, step, form, first):
    times = pd.date_range(first, periods=200, freq="15min", tz="Europe/Berlin")
    lines = [f"{time:{form}};{i}" for i, time in enumerate(times)][::step]
    head = "date;time;y" if ";" in form else "time;y"
    y = read_series(write("\n".join([head, *lines])), timezone="Europe/Berlin")
    check(y, times, range(200))
    assert str(y.index.tz) == "Europe/Berlin"


def test_a_repeated_hour_with_no_zone_is_left_out_with_a_note(write):
    day = "time,y\n" + "".join(f"2021-10-31 0{h}:00,{i}\n" for i, h in enumerate("01223"))
    y = read_series(write(day))
    assert y.tolist() == [0, 1, 2, 4]
    assert "--timezone" in notes(y)
    with pytest.raises(InputError, match="appears twice"):  # no clock went back on that day
        read_series(write(day.replace("10-31", "07-14")))


def test_unix_times_are_moments_and_not_local_times(write):
    y = read_series(write("time,y\n1600000000,1\n1600003600,2"), timezone="Asia/Tokyo")
    assert y.index[0] == pd.Timestamp(1_600_000_000, unit="s", tz="UTC")


@pytest.mark.parametrize(
    ("content", "options", "phrase"),
    [
        (rows(1, 2, 3), {"timezone": "Mars/Olympus"}, "not a time zone"),
        ("year,y\n2020,1\n2021,2", {"timezone": "UTC"}, "no days or times"),
        ("t,y\n2021-03-28 01:00,1\n2021-03-28 02:00,2", {"timezone": "Europe/Berlin"}, "row 3"),
        (rows(1, 2, 3), {"id_column": "shop"}, "--id-column"),
        ("shop,y\na,1\nb,2", {"id_column": "shop"}, "column of dates"),
        (rows(1, 2, 3), {"missing": [None]}, "numbers or text"),
        (rows(1, "M", 3), {}, "--missing"),
        ("year a b\n2020 1 2\n2021 3\n2022 55555 6\n2023 1 2", {}, "Row 3 has 2 cells"),
    ],
)
def test_what_cannot_be_used_is_refused(write, content, options, phrase):
    with pytest.raises(InputError, match=phrase):
        read_table(write(content), **options)


SPACED = {
    "one space": "date y\n2020-01 5\n2020-02 6\n2020-03 7",
    "commented names": "# Title\n# year month y\n  2020   1   5\n  2020   2   6\n  2020   3   7",
    "spaces in dates": "Month       y\nJan 2020    5\nFeb 2020    6\nMar 2020    7",
    "month and year": "month year y\nJan 2020 5\nFeb 2020 6\nMar 2020 7",
    "times": "time y\n2020-01-01 00:00 5\n2020-02-01 00:00 6\n2020-03-01 00:00 7",
    "ruled": "date     y\n-------  ---\n2020-01  5,0\n2020-02  6,0\n2020-03  7,0\n\nSource: a b c",
    "blank cells": "date      x x   y\n2020-01         5\n2020-02   1.5   6\n2020-03   2.5   7",
    "flagged": "yyyy  mm   y\n2020   1   5\n2020   2   6\n2020   3   7  Provisional",
    "from R": '"date" "y"\n"1" 2020-01-01 5\n"2" 2020-02-01 6\n"3" 2020-03-01 7',
    "from pandas": pd.DataFrame({"y": [5, 6, 7]}, pd.Index(MONTHS, name="date")).to_string(),
    "words": "date     at    y\n2020-01  A B   5\n2020-02  A B   6\n2020-03  Rome  7",
}
DESCRIBED = {
    "properties": ",y\nCategory,Prices\nBasis,Index\nKind,Average\n" + rows(5, 6, 7, head=""),
    "last update": "code,y\nlast update,2021-01-04 13:40\n" + rows(5, 6, 7, head=""),
    "a record": "lat,lon,height\n52.5,13.4,38\n\n" + rows(5, 6, 7),
    "a dated record": "start,rows\n2020-01-01,3\n\n" + rows(5, 6, 7),
    "pairs": "Station,Kew\nFrom,2020-01-01\nTo,2020-03-01\nHeight,25\n" + rows(5, 6, 7),
    "years below": rows(5, 6, 7) + "\nYearly\ndate,y\n2020,18\n2021,20",
    "more years below": rows(5, 6, 7) + "\nyear,y\n" + "\n".join(f"{2000 + i},1" for i in range(9)),
    "places below": rows(5, 6, 7) + "\nRegion,Share\nNorth,1\nSouth,2",
    "a remark": "date,y,z\n2020-01,5,\n\n,,revised\n2020-02,6,\n2020-03,7,",
}


@pytest.mark.parametrize("content", (SPACED | DESCRIBED).values(), ids=SPACED | DESCRIBED)
def test_spaces_and_metadata(write, content):
    check(read_series(write(content), "y"), MONTHS, [5, 6, 7])


def test_aligned_months_by_years_with_a_short_last_row(write):
    path = write(
        "Year   Jan   Feb   Mar\n2020   1.5   2.5   3.5\n2021   4.5   5.5   6.5\n2022   7.5"
    )
    assert read_series(path).to_dict()[pd.Timestamp("2022-01-01")] == 7.5


def test_a_second_table_is_never_joined_to_the_first(write):
    later = rows(8, 9, 10, head="\nImports\ndate,z\n").replace("2020", "2021")
    path = write(rows(5, 6, 7) + later + rows(1, 2, 3, head="\nAgain\ndate,y\n"))
    first = read_series(path)
    check(first, MONTHS, [5, 6, 7])
    assert "another table, from row 6" in notes(first)
    assert read_series(path, "z").tolist() == [8, 9, 10]
    check(read_series(path, "y (table 3)"), MONTHS, [1, 2, 3])
    with pytest.raises(InputError, match="holds 3"):
        read_series(path, "y (table 4)")


@pytest.mark.parametrize(
    ("head", "form", "step"),
    [
        ("YEAR,MO,DY,HR", "%Y,%m,%d,%H", "h"),
        ("year,month,day,hour,minute", "%Y,%m,%d,%H,%M", "30min"),
        ("#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", "30min"),
        ("year,month,day,time", "%Y,%m,%d,%H:%M", "30min"),
        ("date,hour", "%Y-%m-%d,%H", "h"),
        ("date,time", "%Y%m%d,%H%M", "30min"),
        ("年,月,日,時", "%Y,%m,%d,%H", "h"),
    ],
)
def test_times_in_columns_of_their_own(write, head, form, step):
    times = pd.date_range("2020-02-28", periods=72, freq=step)
    lines = [f"{time:{form}},{i * i}" for i, time in enumerate(times)]
    check(read_series(write("\n".join([f"{head},y", *lines]))), times, np.arange(72) ** 2)


def test_the_24th_hour_ends_its_day_and_hours_worked_are_values(write):
    path = write("date,hour ending,y\n2020-01-01,23,1\n2020-01-01,24,2\n2020-01-02,1,3")
    assert list(read_series(path).index.hour) == [23, 0, 1]
    check(read_series(write(rows(5, 6, 7, head="date,hour\n"))), MONTHS, [5, 6, 7])


def book(path, cells):
    made = openpyxl.Workbook()
    for row in cells:
        made.active.append(row)
    made.save(path)
    return path


def test_drifting_times_are_rounded_but_fast_ones_are_not(tmp_path):
    for step, drift in (("h", "4ms"), ("100ms", "0ms")):
        times = pd.date_range("2020-01-01", periods=300, freq=step)
        stored = times - pd.Timedelta(drift) * np.arange(300)
        path = book(tmp_path / "a.xlsx", [("time", "y"), *((time, 1) for time in stored)])
        check(read_series(path), times, np.ones(300))


@pytest.mark.parametrize("stored", ["", "0", "4"])
def test_a_formula_needs_its_stored_value(tmp_path, stored):
    cells = [("year", "a", "b"), (2020, 1, 3), (2021, 2, "=B3*2")]
    path = tmp_path / "b.xlsx"
    with (
        zipfile.ZipFile(book(tmp_path / "a.xlsx", cells)) as old,
        zipfile.ZipFile(path, "w") as new,
    ):
        for name in old.namelist():
            new.writestr(
                name, re.sub(rb"<v ?/>|<v></v>", f"<v>{stored}</v>".encode(), old.read(name))
            )
    assert read_series(path, "a").tolist() == [1, 2]
    if stored == "4":
        assert read_series(path, "b").tolist() == [3, 4]
    else:
        with pytest.raises(InputError, match=r"formula in row 3, column C.*save it"):
            read_series(path, "b")


@pytest.mark.parametrize("as_index", [True, False])
@pytest.mark.parametrize(
    "frequency", ["Y-JUN", "Q-MAR", "Q-NOV", "Q", "M", "2M", "W", "W-WED", "D", "h", "min"]
)
def test_a_period_in_parquet_is_its_start(tmp_path, frequency, as_index):
    periods = pd.period_range("2001-01-05", periods=6, freq=frequency, name="when")
    frame = pd.DataFrame({"y": np.arange(6.0) ** 2}, periods)
    (frame if as_index else frame.reset_index()).to_parquet(tmp_path / "a")
    check(read_series(tmp_path / "a"), periods.start_time, frame["y"])


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.RangeIndex(10, 13), None),
        (pd.RangeIndex(5000, 5003), None),
        (pd.Index([5, 10, 20], name="step"), None),
        (pd.Index([7, 2, 4]), [0, 1, 2]),
        (pd.Index([202001, 202002, 202003]), MONTHS),
        (pd.period_range("2020", periods=3, freq="Y"), [2020, 2021, 2022]),
        (pd.CategoricalIndex(MONTHS), MONTHS),
        (pd.Index(pd.to_datetime(MONTHS).date), MONTHS),
        (pd.interval_range(pd.Timestamp(MONTHS[0]), periods=3, freq="MS"), MONTHS),
        (pd.MultiIndex.from_product([[2020], [1, 2, 3]], names=["year", "month"]), MONTHS),
        (pd.date_range("2021-10-31 01:00", periods=3, freq="h", tz="Europe/Berlin"), None),
    ],
)
def test_any_index_in_parquet(tmp_path, index, expected):
    pd.DataFrame({"y": [5.5, 1, 7]}, index).to_parquet(tmp_path / "a")
    check(read_series(tmp_path / "a"), index if expected is None else expected, [5.5, 1, 7])


def test_parquet_keeps_ids_in_its_index_and_categories_as_labels(tmp_path):
    index = pd.MultiIndex.from_product([[3, 4], pd.to_datetime(MONTHS)], names=["k", "date"])
    pd.DataFrame({"y": range(6)}, index).to_parquet(tmp_path / "a")
    check(read_series(tmp_path / "a", "4"), MONTHS, [3, 4, 5])
    frame = pd.DataFrame({"y": [5, 6, 7], "c": pd.Categorical([1, 2, 1])}, MONTHS)
    frame.to_parquet(tmp_path / "a")
    assert read_columns(tmp_path / "a", ["c"])["c"].tolist() == ["1", "2", "1"]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", ["日付,売上高", "年月,東京", "date,消費者物価指数", "date,ガソリン"]),
        ("euc_jp", ["日付,売上高", "date,ガソリン"]),
        ("gbk", ["日期,销售额", "月份,北京", "date,居民消费价格指数", "时间,收盘价"]),
        ("big5", ["日期,銷售額", "年月,台北", "date,消費者物價指數", "時間,收盤價"]),
        ("cp949", ["날짜,매출액", "일자,서울", "date,소비자물가지수", "date,종가"]),
        ("cp1251", ["ДАТА,ЦЕНА", "Дата,Цена", "date,курс"]),
        ("cp1252", ["Datum,Änderung Öl", "date,Température °C", "fecha,Niños"]),
    ],
)
def test_east_asian_code_pages_are_told_apart(write, encoding, names):
    found = [read_series(write(rows(5, 6, 7, head=f"{head}\n"), encoding)).name for head in names]
    assert found == [head.partition(",")[2] for head in names]


def test_a_stray_byte_does_not_garble_a_file_of_utf8(tmp_path):
    lines = [
        f"Köln,{year},1\n".encode("cp1252" if year == 2010 else "utf-8")
        for year in range(2000, 2020)
    ]
    (tmp_path / "a").write_bytes(b"".join([b"unique_id,ds,y\n", *lines]))
    with pytest.raises(InputError, match="except in line 12"):
        read_table(tmp_path / "a")
