"""The words that tables use for months, dates and totals, folded as `grid.fold` does."""

import re
from collections import defaultdict
from functools import cache

from bayes_regime.io.grid import Cell, fold, text


def _set(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split()))


LANGUAGES = _set("en id ms de fr es pt it nl sv da nb fi pl cs ro hu tr ru uk el")
# In use, but not among Babel's names.
_OTHER_MONTHS = {
    1: "jänner jän",
    2: "pebruari peb",
    3: "maerz mrz",
    8: "agt ags agust",
    9: "sept setiembre",
    11: "nopember nop",
}

YEAR = _set(
    "year years yr yyyy yy tahun thn jahr année an año ano anno jaar år rok y\u0131l год "
    "年 年份 년 연도"
)
MONTH = _set(
    "month months mon mo bulan bln monat monate mois mes mese maand miesiąc ay месяц 月 月份 월"
)
QUARTER = _set("quarter qtr triwulan tw trw kuartal quartal trimestre trim kwartaal квартал")
HALF = _set("half semester semestre halbjahr")
WEEK = _set("week wk minggu pekan woche kw semaine semana")
DAY = _set("day hari tanggal tgl tag jour día giorno dag dd dy 日 일")
HOUR = _set("hour hr hh he time jam stunde uhrzeit heure hora ora uur час 時 时 小时 시")
MINUTE = _set("minute min mi mn mm menit minuto minuut 分 분")
DATE = _set(
    "date dates ds datetime timestamp time period periode periodo período tanggal tgl waktu "
    "datum zeit zeitraum fecha tarih дата yearmonth yyyymm yyyymmdd "
    "日付 年月 年月日 日時 日期 时间 時間 날짜 일자"
)
CALENDAR = YEAR | MONTH | QUARTER | HALF | WEEK | DAY | DATE
ENGLISH = _set("year month quarter week day date ds datetime timestamp time period observation")
_QUALIFIERS = _set("observation obs ref reference trade trading calendar end ending start of utc")

NUMBERING = _set("no nr nomor # id row rownames obs unnamed:0")
# These may also name a series, so they mean numbering only in the first column.
LEADING_NUMBERING = _set("n t x num number index idx") | {""}
SERIES_KEYS = _set("cdid series_id series_key series_code")
UNIT_KEYS = _set("unit units satuan einheit ticker")
TITLE_KEYS = _set("title name series description series_name series_title indicator") | {""}
# What the rows of a block of metadata are about.
_METADATA = _set(
    "update updated release released download downloaded exported retrieved created modified "
    "frequency multiplier decimals scale source comment comments notes adjustment contact licence "
    "license copyright stand aktualisierung quelle dimension sumber frekuensi"
)
ID = _set("id code key kode store shop item sku product station site region")
VALUE = _set("value obs_value observation_value nilai wert valeur valor valore")
COUNTING = _set("row step t")
_TOTAL = _set(
    "total totals subtotal totale totaal sum summe gesamt insgesamt jumlah annual annually yearly "
    "year ytd tahunan tahun setahun jahr jahresdurchschnitt anual annuel average avg mean rata "
    "rerata durchschnitt moyenne promedio media median min max minimum maximum count итого всего"
)
_NOTE = _set("source sources note notes sumber catatan keterangan quelle stand fuente fonte")


def words(cell: Cell) -> list[str]:
    return [fold(word) for word in re.findall(r"[^\W\d_]+", text(cell))]


def names_dates(name: Cell) -> bool:
    """Whether a heading is about dates alone: "observation_date", but not "sales per year"."""
    found = set(words(re.sub(r"\(.*\)", "", text(name))))
    return bool(found & CALENDAR) and found <= CALENDAR | _QUALIFIERS


def names_unit(name: Cell, unit: frozenset[str]) -> bool:
    return names_dates(name) and set(words(name)) & CALENDAR <= unit


def names_hours(name: Cell) -> bool:
    found = set(words(re.sub(r"\(.*\)", "", text(name))))
    return bool(found & HOUR) and found <= HOUR | DAY | _QUALIFIERS | {"beginning", "local"}


def is_metadata(label: Cell) -> bool:
    return not _METADATA.isdisjoint(words(label))


def is_total(label: Cell) -> bool:
    # The US Bureau of Labor Statistics calls the annual average the thirteenth month.
    return not _TOTAL.isdisjoint(words(label)) or text(label).endswith("M13")


def is_note(label: Cell) -> bool:
    # A starred word or two may be a flagged month or place.
    marked = text(label).startswith(("#", "*", "©")) and len(words(label)) > 2
    return marked or not _NOTE.isdisjoint(words(label)[:1])


def month_number(word: str) -> int | None:
    return english_months().get(word) or _months(LANGUAGES).get(word)


@cache
def english_months() -> dict[str, int]:
    return _months(frozenset(["en"]))


@cache
def _months(languages: frozenset[str]) -> dict[str, int]:
    from babel.dates import get_month_names

    meanings = defaultdict(set)
    for language in languages:
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in get_month_names(width, context, language).items():
                    meanings[fold(name).rstrip(".")].add(number)
    if len(languages) > 1:
        for number, names in _OTHER_MONTHS.items():
            for name in _set(names):
                meanings[name].add(number)
    # A word that is one month here and another there is no evidence of either.
    return {name: min(numbers) for name, numbers in meanings.items() if len(numbers) == 1}


@cache
def weekdays() -> frozenset[str]:
    from babel.dates import get_day_names

    return frozenset(
        fold(name).rstrip(".")
        for language in LANGUAGES
        for width in ("wide", "abbreviated")
        for name in get_day_names(width, locale=language).values()
    )
