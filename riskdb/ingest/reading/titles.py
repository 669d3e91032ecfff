"""What a title, a heading or a file's name says: a date, an account, a currency or units."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import PurePath

from riskdb.ingest.reading.dates import looks_like_date, parse_day
from riskdb.market.factors import MAJOR_CURRENCIES

# Stands in a suggested command where nothing says what the date is.
UNKNOWN_DAY = "YYYY-MM-DD"
LONGEST_TITLE = 300
SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "₩": "KRW", "US$": "USD", "A$": "AUD", "C$": "CAD"}
SIGNS |= {"R$": "BRL", "S$": "SGD", "HK$": "HKD", "NZ$": "NZD", "$": "$"}
SIGN = r"(?:US|HK|NZ|[ACRS])?\$|[€£¥₹₩]"

_DATE = re.compile(
    r"(?<![\w.])(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|(?:19|20)\d{6}"
    r"|\d\d?(?:st|nd|rd|th)?[-/. ]*[^\W\d_]{3,10}[-/., ]*(?:\d{4}|\d\d)|[^\W\d_]{3,10}[-/. ]+\d\d?(?:st|nd|rd"
    r"|th)?[-/, ]+\d{4})"
    r"(?!\d)"
)
_DAY_IN_NAME = r"(?<!\d)(?:19|20)\d\d[-_.]?\d\d[-_.]?\d\d|(?<!\d)\d\d?[-_ ]?[A-Za-z]{3}[-_ ]?\d{4}"
_OTHER_DAY = re.compile(
    r"incept|launch|generat|print|creat|export|download|produc|issued|extract|updated|\brun\b|matur|expir|prior|previous"
    r"|opened|since|settle|dividend|erstellt|gedruckt",
    re.IGNORECASE,
)
_AS_OF = re.compile(
    r"\bas[ _-]?(of|at)|valuation|\bcob\b|business|close|period|stichtag|\bper\b|position|holding", re.IGNORECASE
)
_ACCOUNT_WORDS = "account|acct|a/c|portfolio|fund|book|desk|depot|konto|compte"
_ACCOUNT = re.compile(
    rf"(?:^|\bfor |[,;|] *| - )(?:{_ACCOUNT_WORDS})(?: ?(?:name|number|nummer|no\.?"
    r"|id|code|#))?(?: ?[:=\t] *|(?<=\w) +(?=\S*\d))"
    rf"(.+?)(?:\t|[,;|]? +as (?:of|at)\b| +- +(?=\w+:)|[,;|] |$)|\bfor (?:{_ACCOUNT_WORDS}) (.+?),? as (?:of|at)\b",
    re.IGNORECASE,
)
_SCALES = {
    1e3: r"thousands?|(?<![\w,.])['\u2019]?000['\u2019]?s?(?![\w,.])|(?<=[A-Z]{3})['\u2019]000s?|(?:x ?"
    r"|in )1[,.' ]?000(?![,.' ]?\d)|tsd|tausend",
    1e6: r"millions?|millionen|\bmio\b|\bmn\b|\bmm\b(?![-/.]\w)|\bmln\b",
    1e9: r"billions?|\bbn\b",
}
_SHORT_SCALES = {"k": 1e3, "m": 1e6}
_SUFFIX = rf"(?:[$€£¥(_]|\b(?:{'|'.join(sorted(MAJOR_CURRENCIES))}) ?|\bin )([km])(?=\)|$)"


def dates_in(text: str) -> list[re.Match[str]]:
    return [found for found in _DATE.finditer(text[:LONGEST_TITLE]) if looks_like_date(found[1])]


def days_stated(texts: Iterable[str]) -> list[str]:
    """The dates that titles give for the figures below them, as they are written. A period counts by its end."""
    labelled, bare = list[str](), list[str]()
    for text in texts:
        start, own = 0, None
        for found in dates_in(text):
            label, start = text[start : found.start()], found.end()
            is_range = own is not None and re.fullmatch(r"\s*(-|\u2013|to|through|bis)\s*", label)
            if own is not None and is_range:
                own[-1] = found[1]
            elif not _OTHER_DAY.search(label[-40:]):
                own = labelled if _AS_OF.search(label) else bare
                own.append(found[1])
    return list(dict.fromkeys(labelled or bare))


def says_as_of(text: str) -> bool:
    return bool(re.search(r"(?i)\bas[ _-]?(of|at)\b", text) and dates_in(text))


def day_in_name(name: str) -> str | None:
    """The one date in a file's name, as YYYY-MM-DD, if it shows its own order."""
    days = set()
    for text in re.findall(_DAY_IN_NAME, name):
        with suppress(ValueError):
            days.add(str(parse_day(text.replace("_", "-"))))
    return days.pop() if len(days) == 1 else None


def stated_day(texts: Iterable[str], file_name: str) -> str:
    """The date to suggest for a file that has no column of them."""
    for text in days_stated(texts):
        with suppress(ValueError):
            return str(parse_day(text))
    return day_in_name(file_name) or UNKNOWN_DAY


def account_stated(row: Sequence[str]) -> str | None:
    """The account of a title such as "Account: 123", in one cell or two."""
    cells = [cell for cell in row if cell]
    pairs = [f"{label.rstrip(':')}\t{value}" for label, value in pairwise(cells)]
    for text in (*pairs, *cells):
        if (found := _ACCOUNT.search(text[:LONGEST_TITLE])) and not dates_in(name := (found[1] or found[2]).strip()):
            return name
    return None


def likely_name(above: Iterable[Sequence[str]], file_name: str) -> str:
    """The portfolio to suggest for a file that names none: its first plain title, or the file's own name."""
    for cells in ([cell for cell in row if cell] for row in above):
        if len(cells) == 1 and len(cells[0]) <= 60 and cells[0].isprintable() and not dates_in(cells[0]):
            return cells[0]
    return without_day(file_name) or "Portfolio"


def without_day(file_name: str) -> str:
    """A file's name without its folder, its date and its suffixes."""
    return re.sub(f"[-_ ]*(?:{_DAY_IN_NAME})", "", PurePath(file_name).name).partition(".")[0].strip("-_ ")


def scale_stated(text: str) -> tuple[float, str]:
    """The multiple that "in thousands", "(000s)" or "$m" stands for, and the text without those words."""
    text = text[:LONGEST_TITLE].replace("_000", " 000")
    text = re.sub(rf"\b[kKT]({'|'.join(sorted(MAJOR_CURRENCIES))})\b", r"\1 000", text)
    for scale, pattern in _SCALES.items():
        if found := re.search(rf"(?:\bin )?(?:{pattern})", text, re.IGNORECASE):
            return scale, text[: found.start()] + text[found.end() :]
    if found := re.search(_SUFFIX, text, re.IGNORECASE):
        return _SHORT_SCALES[found[1].lower()], text[: found.start(1)] + text[found.end(1) :]
    return 1.0, text


def scale_of_title(text: str) -> float:
    """As `scale_stated`, for a sentence. "Russell 1000" and "a $2 billion fund" state no units."""
    scale, _ = scale_stated(text)
    is_units = re.search(r"\b(in|units?|scale|figures|amounts|values)\b|000|[(\[]", text, re.IGNORECASE)
    return scale if is_units and not re.search(r"\d(?<!000) ?(thous|mill|bill|m[mn]|bn)", text, re.IGNORECASE) else 1.0


def currency_stated(text: str) -> tuple[str | None, str]:
    """The currency in a column's title, as in "Value in CHF" or "P&L (€)", and the title without it."""
    for found in re.finditer(rf"(?:\bin )?({SIGN}|(?<![A-Za-z])[A-Za-z]{{3}}(?![A-Za-z])|(?<=[a-z])[A-Z]{{3}}$)", text):
        if (code := SIGNS.get(found[1], found[1].upper())) in MAJOR_CURRENCIES or code == "$":
            return code, text[: found.start()] + text[found.end() :]
    return None, text


def fits(mark: str, currency: str) -> bool:
    """Whether a code or a sign can stand for this currency. Several share the dollar's sign, and two the yen's."""
    if mark == "$":
        return currency in ("USD", "USDT", "USDC", "AUD", "CAD", "NZD", "HKD", "SGD", "TWD", "MXN")
    return SIGNS.get(mark, mark) == currency or (mark == "¥" and currency in ("CNY", "CNH"))


def currency_of_title(text: str) -> str | None:
    """The currency of a title such as "Amounts in EUR" or "Base currency: EUR"."""
    label = r"(?i:currency|ccy|währung|\bin|\bof)\W{1,4}(?:(?i:thousands|millions)\W+(?:of )?)?|\("
    codes = re.findall(rf"(?:{label})([A-Z]{{3}})\b(?! [A-Z][a-z])", text[:LONGEST_TITLE])
    return next((code for code in codes if code in MAJOR_CURRENCIES), None)
