"""A series written in any mix of forms comes back the same or is refused, never different."""

import csv
import io
import re
from collections import Counter

import numpy as np
import openpyxl
import pandas as pd
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_regime import InputError
from bayes_regime.io import read_series, read_table

EXAMPLES = 200
repeatable = settings(max_examples=EXAMPLES, derandomize=True, database=None, deadline=None)
one_of = st.sampled_from

DAY_FORMS = [
    "yyyy-MM-dd",
    "dd/MM/yyyy",
    "M/d/yyyy",
    "dd.MM.yy",
    "d MMMM yyyy",
    "yyyyMMdd",
    "serial",
]
MONTH_FORMS = ["yyyy-MM", "yyyy'M'MM", "MMMM yyyy", "MMM-yy", "yyyy|M", "yyyy|LLLL"]
FORMS = {
    "B": DAY_FORMS,
    "W": DAY_FORMS,
    "ME": DAY_FORMS,
    "MS": DAY_FORMS + MONTH_FORMS,
    "QS": [*DAY_FORMS, "yyyy'Q'Q", "'Q'Q yyyy", "yyyy|'Q'Q"],
    "YS": ["yyyy-MM-dd", "dd/MM/yyyy", "yyyy"],
}
LANGUAGES = one_of(["en", "id", "de", "fr", "es", "pt", "it", "nl"])
# The thousands separator, then the decimal mark.
MARKS = one_of([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")])


@st.composite
def written_series(draw, frequency):
    """A series, and its values as a file would spell them."""
    start = draw(st.dates(pd.Timestamp("1975").date(), pd.Timestamp("1995").date()))
    index = pd.date_range(start, periods=draw(st.integers(3, 30)), freq=frequency)
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    places, size = draw(st.integers(0, 4)), draw(one_of([1, 100, 2_000, 40_000, 5e6]))
    values = (size * random.normal(draw(one_of([0, 1])), 0.3, len(index))).round(places)
    values[1:-1][random.random(len(index) - 2) < 0.1] = np.nan
    thousands, decimal = draw(MARKS)
    marks = str.maketrans({",": thousands, ".": decimal})
    dress = draw(one_of(["{}", "{}", "{} %", "${}", "Rp {}", "{} €"]))
    gap = draw(one_of(["", "-", "NA", "null"]))
    cells = [
        gap if np.isnan(value) else dress.format(f"{value:,.{places}f}".translate(marks))
        for value in values
    ]
    return pd.Series(values, index), cells


@st.composite
def dates_down(draw):
    frequency = draw(one_of(sorted(FORMS)))
    y, cells = draw(written_series(frequency))
    form, language = draw(one_of(FORMS[frequency])), draw(LANGUAGES)
    if form == "serial":
        labels = (y.index - pd.Timestamp("1899-12-30")).days.astype(str)
    else:
        labels = [format_date(day, form, language) for day in y.index]
    rows = [[*label.split("|"), cell] for label, cell in zip(labels, cells, strict=True)]
    rows = rows[:: draw(one_of([1, -1]))]
    names = ["Year", "Period"] if "|" in form else [draw(one_of(["date", "Tanggal", "PERIOD"]))]
    rows.insert(0, [*names, "Sales"])
    if draw(st.booleans()):
        rows = [[str(i or "No"), *row] for i, row in enumerate(rows)]
    return (y.set_axis(y.index.year) if form == "yyyy" else y), rows, "sales"


@st.composite
def office_tables(draw):
    y, cells = draw(written_series("MS"))
    form, language = draw(one_of(["LLLL", "LLL"])), draw(LANGUAGES)
    months = [format_date(pd.Timestamp(2020, m, 1), form, language) for m in range(1, 13)]
    years = range(y.index[0].year, y.index[-1].year + 2)
    written = dict(zip(y.index, cells, strict=True))
    body = [[written.get(pd.Timestamp(year, m, 1), "-") for m in range(1, 13)] for year in years]
    layout = draw(one_of(["years down", "months down", "places"]))
    if layout == "places":
        top = [cell for year in years for cell in [str(year), *[""] * 12]]
        values = [cell for row in body for cell in [*row, "99"]]
        heading = [["Place", *top], ["", *[*months, "Total"] * len(years)]]
        return y, [*heading, ["Aceh", *["7"] * len(top)], ["Bali", *values]], "bali"
    rows = [
        ["", *months, "Total"],
        *([str(y), *row, "99"] for y, row in zip(years, body, strict=True)),
    ]
    return y, rows if layout == "years down" else list(map(list, zip(*rows, strict=True))), None


@st.composite
def files(draw, tables):
    y, rows, column = draw(tables)
    rows = list(rows)
    if draw(st.booleans()):
        rows.insert(draw(st.integers(2, len(rows))), [])
    above = draw(one_of([[], [["Table 3. Output, 1975 onwards"], []], [["Rows", "12"], []]]))
    below = draw(one_of([[], [[], ["Source: the port, 2024"], ["1) Provisional"]]]))
    rows, delimiter = above + rows + below, draw(one_of([",", ",", ";", ";", "\t", "xlsx"]))
    if delimiter == "xlsx":
        book, stream = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(stream)
        return y, stream.getvalue(), column
    quoting, stream = draw(one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])), io.StringIO()
    # A bare 1.234 between commas is a decimal by convention, so thousands must be in quotes.
    if y.abs().max() >= 1000 and re.search(r"\d\.\d{3}\b", str(rows)):
        quoting = csv.QUOTE_ALL
    csv.writer(stream, delimiter=delimiter, quoting=quoting).writerows(rows)
    encoding = draw(one_of(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return y, stream.getvalue().encode(encoding), column


def round_trips(path, tables):
    outcomes = Counter()

    @repeatable
    @given(files(tables))
    def round_trip(case):
        y, data, column = case
        path.write_bytes(data)
        try:
            read = read_series(path, column)
        except InputError as error:
            assert "--decimal" in str(error) or "--date-order" in str(error)
            outcomes["refused"] += 1
        else:
            assert list(read.index) == list(y.index)
            np.testing.assert_array_equal(read, y)
            outcomes["read"] += 1

    round_trip()
    return outcomes


def test_dates_down_the_page(tmp_path):
    outcomes = round_trips(tmp_path / "data", dates_down())
    assert outcomes["read"] > 3 * outcomes["refused"]


def test_statistics_office_tables(tmp_path):
    outcomes = round_trips(tmp_path / "data", office_tables())
    assert outcomes["read"] > 3 * outcomes["refused"]


def test_a_jumble_of_cells_gives_a_table_or_an_input_error(tmp_path):
    values = ["", "", "", "1", "2", "1,5", "1.234", "-", "(1)", '"', "Aceh", "Total"]
    dates = ["2020", "2021", "Jan", "Feb", "Q1", "I", "2020-01", "2020Q2", "01/02/03", "09:30"]
    names = ["date", "year", "month", "day", "No", "unique_id", "ds", "y"]
    cells = one_of(values + dates + names)

    @repeatable
    @given(st.lists(st.lists(cells, max_size=5), max_size=6))
    def read(rows):
        (tmp_path / "data").write_text("\n".join(map(";".join, rows)))
        try:
            table = read_table(tmp_path / "data")
        except InputError as error:
            assert str(error).endswith(".")
        else:
            assert table.index.is_monotonic_increasing and table.index.is_unique
            assert (table.dtypes == np.float64).all()

    read()
