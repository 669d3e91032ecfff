"""The spellings of dates. The order of day and month is settled for a whole file, or asked for."""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta

_MONTH_NAMES = [
    "january januar jänner janvier enero gennaio januari",
    "february februar février febrero febbraio februari",
    "march märz mrz mars marzo maart",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
]
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"
}
_TIME = re.compile(r"(t|,? +(at )?|:)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|[a-z]{3,4})? ?([+-]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_NUMERIC = re.compile(
    r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?|(\d{3,4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]", re.ASCII
)
_NAMED = re.compile(
    r"(\d{1,4})?(?:st|nd|rd|th)?[-/. ]*([^\W\d_]{3,10})[-/., ]*(?:(\d\d?)(?:st|nd|rd|th)?[-/., ]+)?(\d{1,4})"
)
_SERIAL_ORIGIN, _UNIX_ORIGIN = date(1899, 12, 30), date(1970, 1, 1)
_MINGUO = 1911
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
NOT_A_DATE = "is not a date. Write it as YYYY-MM-DD."


class DateError(ValueError):
    def __init__(self, text: str, message: str, likely: str = "") -> None:
        super().__init__(message)
        self.text = text
        self.options = [("--date-format", likely)] if likely else []


def _bare(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().strip()
    return _TIME.sub("", text[found.end() :] if (found := _WEEKDAY.match(text)) else text)


def looks_like_date(text: str) -> bool:
    return len(text) < 60 and text[-1:] != "" and bool(_readings(text, False))


def _day(year: str, month: str | int, day: str, ahead: bool) -> date | None:
    """A year of two digits is at most a year away, or for a maturity no earlier than 1990."""
    number = int(year)
    if len(year) == 2:
        number += 2000 if number <= (89 if ahead else date.today().year % 100 + 1) else 1900
    elif len(year) == 3:
        number = number + _MINGUO if 60 <= number < 140 else 0
    with suppress(ValueError):
        return date(number, int(month), int(day)) if 1800 <= number < 2300 and len(day) < 3 else None
    return None


def _readings(text: str, ahead: bool) -> dict[str, date]:
    """The day in each order that fits. The key is empty where the text shows its own order."""
    text = _bare(text)
    found: dict[str, date | None] = {}
    if match := _NUMERIC.fullmatch(text):
        first, second, third = match.group(1, 3, 4) if match[1] else match.group(5, 6, 7)
        if len(first) > 2:
            found = {"": _day(first, second, third, ahead)}
        elif len(third) != 3:
            found = {"dmy": _day(third, second, first, ahead), "mdy": _day(third, first, second, ahead)}
            found |= {"ymd": _day(first, second, third, ahead)} if len(first) == len(third) == 2 else {}
    elif match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0)?", text, re.ASCII):
        found = {"": _day(match[1], match[2], match[3], ahead)}
    elif re.fullmatch(r"[2-7]\d{4}(\.0+)?", text, re.ASCII):
        found = {"serial": _SERIAL_ORIGIN + timedelta(float(text))}
    elif re.fullmatch(r"\d{12,13}", text, re.ASCII) and int(text) % 86_400_000 == 0:
        found = {"": _UNIX_ORIGIN + timedelta(milliseconds=int(text))}
    elif (match := _NAMED.fullmatch(text)) and match[2] in _MONTHS and bool(match[1]) != bool(match[3]):
        day, year = match[1] or match[3], match[4]
        found = {"": _day(day, _MONTHS[match[2]], year, ahead) if len(day) == 4 else None}
        found[""] = found[""] or _day(year, _MONTHS[match[2]], day, ahead)
    return {order: day for order, day in found.items() if day}


def parse_day(text: str) -> date:
    """For a date that stands alone, and so must show its own order."""
    if (day := _readings(text, False).get("")) is None:
        raise ValueError(NOT_A_DATE)
    return day


def parse_days(texts: Collection[str], order: str | None, ahead: bool = False) -> tuple[dict[str, date], str]:
    """Each text's day, and how they were read. `ahead` is for dates that may be decades away."""
    readings = {text: _readings(text, ahead) for text in texts}
    for text, own in readings.items():
        if not own and re.match(r"(?!18|19|2[012])\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.](?!18|19|2[012])\d{4}", text):
            raise DateError(text, "is not a date in the years 1800 to 2299, which are the limit. Give one within them.")
        if not own:
            raise DateError(text, NOT_A_DATE)
    serials = {text: own["serial"] for text, own in readings.items() if "serial" in own}
    days = serials | {text: own[""] for text, own in readings.items() if "" in own}
    if not (unsettled := {text: own for text, own in readings.items() if text not in days}):
        return days, "dates as spreadsheet serial numbers" if serials else ""
    orders = [order] if order else list(ORDERS)
    for text, own in unsettled.items():
        if own.keys().isdisjoint(orders):
            why = "as --date-format says" if order else "as those above it are"
            raise DateError(text, f"is not a date with the {ORDERS[orders[0]]}, {why}. Write all dates one way.")
        orders = [one for one in orders if one in own]
    orders = _likely(orders, unsettled)
    for text, own in unsettled.items():
        if len({own[one] for one in orders}) > 1:
            choices = " or ".join(f"--date-format {one} for {own[one].day} {own[one]:%B %Y}" for one in orders)
            message = f"could be more than one day, and no other date settles it. Give {choices}."
            raise DateError(text, message, orders[0])
    return days | {text: own[orders[0]] for text, own in unsettled.items()}, f"dates with the {ORDERS[orders[0]]}"


def _likely(orders: list[str], readings: dict[str, dict[str, date]]) -> list[str]:
    """Nobody writes month.day.year, and a short year comes first only where that brings the days closer together."""
    if "dmy" in orders and all("." in text[:3] for text in readings):
        orders = [one for one in orders if one != "mdy"]
    if "ymd" in orders and len(orders) > 1:
        days = {one: [own[one] for own in readings.values()] for one in orders}
        spans = {one: (max(own) - min(own)).days for one, own in days.items()}
        is_dashed = all("-" in text[:3] for text in readings)
        if spans.pop("ymd") >= min(spans.values()) + is_dashed:
            return list(spans)
    return orders
