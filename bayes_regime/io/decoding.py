"""From bytes to text."""

import codecs
import re
from collections import Counter
from functools import cache

from bayes_regime.errors import InputError
from bayes_regime.io.options import spelled

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874)]
# Each page's language, and the stretch in which it keeps the characters of everyday use.
_EAST_ASIAN = {
    "cp932": ("ja", b"\x88\x9f", b"\x98\x72"),
    "cp949": ("ko", b"\xb0\xa1", b"\xc8\xfe"),
    "gb18030": ("zh", b"\xb0\xa1", b"\xd7\xf9"),
    "cp950": ("zh_Hant", b"\xa4\x40", b"\xc6\x7e"),
    "euc_jp": ("ja", b"\xb0\xa1", b"\xcf\xd3"),
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_SAMPLE = 65_536


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and a note on its encoding."""
    known = encoding or _marked(data) or _unmarked_unicode(data)
    name = known or _code_page(data)
    try:
        decoded = data.decode(name)
    except (LookupError, TypeError) as error:
        raise InputError(
            f"{name!r} is not a text encoding. Pass one such as {spelled('encoding', 'cp1252')}."
        ) from error
    except ValueError as error:
        raise InputError(
            f"The file is not valid {name} text ({error}). Save it again as UTF-8, or name its "
            f"encoding, such as {spelled('encoding', 'cp1252')}."
        ) from error
    if _CONTROL.search(decoded):
        raise _not_text()
    return decoded.rstrip("\x1a"), f"Text encoding: {name}{'' if known else ' (inferred)'}."


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _unmarked_unicode(data: bytes) -> str | None:
    head = data[:_SAMPLE]
    # In UTF-16, every other byte of a digit or a Latin letter is zero.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise _not_text()
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        # Under a code page, all its other names would be garbled, and one id would become two.
        salvaged = Counter(c == "\ufffd" for c in head.decode(errors="replace") if not c.isascii())
        if salvaged[False] > 10 * max(salvaged[True], 1):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"The file is UTF-8 text, except in line {line}. Type that line's accents again."
            ) from None
        return None
    return "utf-8"


def _code_page(data: bytes) -> str:
    """The likeliest Windows code page. Digits are the same in all, so only names are at stake."""
    from charset_normalizer import from_bytes

    telling = b"\n".join(line for line in data.splitlines() if not line.isascii())
    if not _only_signs(telling) and (page := _east_asian(telling)):
        return page
    # Other scripts come in runs of high bytes, while accents stand alone in Latin words.
    latin = not re.search(rb"[\x80-\xff]{3}", telling)
    pages = _LATIN_PAGES if latin else _CODE_PAGES
    if not latin and not re.search(rb"[a-zA-Z][\x80-\xff]|[\x80-\xff][a-zA-Z]", telling):
        pages = [page for page in pages if page not in _LATIN_PAGES]
    # Alphabets keep their letters in the top quarter, where any pair spells some rare character.
    if not latin and re.search(rb"[\x80-\xbf]", telling):
        pages = [*pages, *_EAST_ASIAN]
    matches = from_bytes(telling, cp_isolation=pages)
    best = matches.best()
    if best is None or _only_signs(telling):
        return "cp1252"
    # A few accents fit several pages equally well, and the Western one is by far the commonest.
    close = (match for match in matches if match.chaos <= best.chaos + 0.05)
    western = any("cp1252" in match.could_be_from_charset for match in close)
    return "cp1252" if latin and western else best.encoding


def _east_asian(data: bytes) -> str | None:
    """The page under which the text is everyday characters, if there is one.

    These pages share their bytes, and a heading is too short for a statistical detector.
    """
    scores = {}
    for page, (language, first, last) in _EAST_ASIAN.items():
        try:
            decoded = data.decode(page)
        except UnicodeDecodeError:
            continue
        letters = {letter for letter in decoded if letter.isalpha() and not letter.isascii()}
        everyday = [c for c in letters if first <= c.encode(page) <= last or "ぁ" <= c <= "ー"]
        # An accent and the letter after it can pass for one character, inside a Latin word.
        in_words = re.search(r"[a-z][^\0-\x7f][a-z]", decoded)
        if len(letters) > 1 and len(everyday) >= 0.75 * len(letters) and not in_words:
            scores[page] = len(letters & _familiar(language)) / len(letters)
    best = max(scores, key=scores.__getitem__, default=None)
    # Where Shift JIS starts its characters, other pages have punctuation.
    return best if best and (best == "cp932" or scores[best] >= 0.4) else None


@cache
def _familiar(language: str) -> frozenset[str]:
    """The characters of a language's names for places, units, currencies and dates."""
    from babel.localedata import load

    return frozenset(str(load(language)))


def _only_signs(data: bytes) -> bool:
    """Whether currency signs, dashes and hard spaces are all that lies outside ASCII."""
    return data.translate(None, "€£¥°…\u00a0\u2013\u2014".encode("cp1252")).isascii()


def _not_text() -> InputError:
    return InputError(
        "The file holds binary data, not a table. Save it as CSV, TSV, xlsx, xls or Parquet; "
        f"if it is text, name its encoding, such as {spelled('encoding', 'utf-16')}."
    )
