"""Finding the encoding of text."""

import codecs
import re
from contextlib import suppress

from riskdb.errors import Refusal, RiskdbError
from riskdb.ingest.reading.source import Source
from riskdb.ingest.reading.words import FOREIGN_TITLES

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp950", "gbk", "cp932", "cp949", "cp1251")
_LETTERS = "À-ÏÑ-ÖØ-Üß-ïñ-öø-üÿŒœ"
# What Western European text does not have: another sign, a sign within a word, or a run of accented letters.
_NOT_WESTERN = re.compile(
    f"[^\x00-\x7f{_LETTERS}\xa0\u2013\u2014\u2018\u2019\u201c-\u201e€£¥©®°§·«»]|[€£¥©®°§·][a-z{_LETTERS}]"
    f"|[{_LETTERS}]{{3}}|[a-z][À-Ü]"
)


def utf8(source: Source, encoding: str | None = None) -> tuple[bytes, str]:
    """The text in UTF-8 without a byte-order mark, and what it was in."""
    data = source.data
    named = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or encoding
    if named is None and len(head := data[:200]) > 3:
        named = "utf-16-le" if head[1::2].count(0) > len(head) / 3 else None
        named = "utf-16-be" if head[::2].count(0) > len(head) / 3 and not named else named
    try:
        if named or not data.isascii():
            data = data.decode(named or "utf-8").lstrip("\ufeff").encode()
        how = named or "utf-8"
    except UnicodeError as error:
        found = None if named else _code_page(data)
        if found is None:
            raise _undecodable(source, getattr(error, "start", 0), named) from None
        text = data.decode(found)
        sample = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)
        data, how = text.encode(), f'{found} (as in "{sample and sample[0]}")'
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise RiskdbError(
            f"{source.name} line {line}: there is a NUL byte, so the file is damaged or is not text. "
            "Save it again as CSV, Excel or Parquet."
        )
    return data.removesuffix(b"\x1a"), how


def _code_page(data: bytes) -> str | None:
    """One in which the header has a known word, or Windows-1252 where that gives Western European text."""
    for name in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            if not FOREIGN_TITLES.isdisjoint(re.findall(r"\w+", data.decode(name)[:4000].casefold())):
                return name
    with suppress(UnicodeDecodeError):
        has_utf8 = re.search(rb"[\xc2-\xc5][\x80-\xbf]", data)
        return None if has_utf8 or _NOT_WESTERN.search(data.decode("cp1252")) else "cp1252"
    return None


def _undecodable(source: Source, at: int, named: str | None) -> RiskdbError:
    from charset_normalizer import from_bytes

    line = source.data.count(b"\n", 0, at) + 1
    likely = from_bytes(source.data[max(at - 2**15, 0) : at + 2**15], cp_isolation=[*_CODE_PAGES, "cp1250"]).best()
    guess = likely.encoding if likely else "cp1250"
    return Refusal(
        f"{source.name} line {line}: this is not {named or 'UTF-8'} text, and the file does not show what it is. "
        f"Name its encoding, as in --encoding {guess}, or save it in UTF-8.",
        ("--encoding", guess),
    )
