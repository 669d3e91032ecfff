"""The spellings of numbers. The decimal mark is settled for a whole file, or asked for."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_WHOLE = r"(\d*|[1-9]\d{0,2}(G\d{3})+|[1-9]\d?(G\d\d)+G\d{3})"
_FORMS = {
    mark: rf"^[+-]?{_WHOLE.replace('G', f'[{other}_]')}([{mark}]\d*)?([eE][+-]?\d+)?%?$"
    for mark, other in ((".", ","), (",", "."))
}
_SIGN = r"(?:(?:US|[ACRS]|HK|NZ)?\$|[€£¥₹₩])"
# Each is a text that may be present, a pattern, and what takes its place. Spaces and apostrophes become "_".
_TIDYING = [
    (r"[^\d.,eE+-]", r"[\s\x{a0}\x{202f}\x{2009}]+", " "),
    (r"[^\d.,eE+-]", r"[\x{2212}\x{2013}]", "-"),
    (r"[^\d.,eE+-]", rf"^([(+-]?) ?{_SIGN} ?| ?{_SIGN}(\)?)$", r"\1\2"),
    (r"\(", r"^\( ?([\d.,][^()]*?) ?\)$", r"-\1"),
    (r"-$", r"^([\d.,][^-]*?) ?-$", r"-\1"),
    (r" ", r"^([+-]) | (%)$", r"\1\2"),
    (r"[ '\x{2019}]", r"[ '\x{2019}]", "_"),
]
MARK_NAMES = {".": "point", ",": "comma"}


class NumberError(ValueError):
    """`other` is a cell that conflicts with the one `at`."""

    def __init__(self, at: int, message: str, other: int | None = None, likely: str = "") -> None:
        super().__init__(message)
        self.at, self.other = at, other
        self.options = [("--decimal", likely)] if likely else []


def parse_number(text: str) -> float:
    """For a cell that `plain` has rewritten."""
    if not re.fullmatch(PLAIN, text, re.ASCII) or not np.isfinite(float(text)):
        raise ValueError("is not a number. Write it like -1234.5, with no unit.")
    return float(text)


def parse_percent(text: str) -> float:
    return parse_number(text.removesuffix("%"))


def _first(flags: pa.ChunkedArray) -> int:
    return int(pc.index(flags, True).as_py())


def plain(cells: pa.ChunkedArray, decimal: str | None, usual: str, counts: bool) -> tuple[pa.ChunkedArray, str]:
    """The cells with each number written like -1234.5, and the decimal mark. Other text is left as it is.

    `usual` is the mark that goes with the file's delimiter, if one does. `counts` are numbers of things.
    """
    tidy = cells
    for sign, pattern, replacement in _TIDYING:
        if pc.any(pc.match_substring_regex(tidy, sign)).as_py():
            tidy = pc.replace_substring_regex(tidy, pattern, replacement)
    has_digit = pc.match_substring_regex(tidy, r"^[^eE]*\d")
    fits = {mark: pc.and_(has_digit, pc.match_substring_regex(tidy, form)) for mark, form in _FORMS.items()}
    only = {mark: _first(pc.and_not(fits[mark], fits[other])) for mark, other in (".,", ",.")}
    if decimal is None and min(only.values()) >= 0:
        raise NumberError(max(only.values()), "has another decimal mark than", min(only.values()))
    mark = decimal or next((mark for mark, at in only.items() if at >= 0), None)
    if mark is None:
        mark = _by_habit(pc.if_else(fits["."], tidy, None), usual, counts)
    other = "," if mark == "." else "."
    if only[other] >= 0:
        raise NumberError(only[other], f"is not a number with a decimal {MARK_NAMES[mark]}. Check --decimal.")
    for old, new in ((other, ""), ("_", ""), (mark, ".")):
        tidy = pc.replace_substring(tidy, old, new) if old != new else tidy
    return pc.if_else(fits[mark], tidy, cells), mark


def _by_habit(numbers: pa.ChunkedArray, usual: str, counts: bool) -> str:
    """Where every mark stands before three digits, as in 1.234, and so may separate thousands."""
    marked = pc.match_substring_regex(numbers, "[.,]")
    if (at := _first(marked)) < 0:
        return "."
    used = [mark for mark in ".," if pc.any(pc.match_substring(numbers, mark)).as_py()]
    if used == [","] and usual == "." and counts:
        return "."
    # Counts such as 1.250 beside 500, or 1.000 and 2.500 alone, are more likely thousands than fractions.
    zeros = pc.match_substring_regex(pc.filter(numbers, marked), r"[.,]\d\d0")
    is_round = pc.all(zeros).as_py() or (pc.any(zeros).as_py() and not pc.all(marked).as_py())
    if used == [usual or "."] and not (counts and is_round and usual != "."):
        return used[0]
    raise NumberError(
        at,
        f"may have a decimal {MARK_NAMES[',' if ',' in numbers[at].as_py() else '.']} or a thousands mark, and no "
        "other number settles it. Give --decimal point or --decimal comma.",
        likely=MARK_NAMES[usual or "."],
    )
