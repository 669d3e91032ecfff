"""Reading the cells that state a trade's conventions, in the spellings that the market uses."""

import re
from datetime import date

from riskdb.errors import suggestion
from riskdb.ingest.reading.numbers import PLAIN, parse_number
from riskdb.market import business_days
from riskdb.market.conventions import DAY_COUNTS, ICMA

LONGEST_LAG = 20
MOST_DATED = 1200
_SPELLINGS = {
    "ACT/360": "ACT360 A360",
    "ACT/365F": "ACT365F ACT365 ACT365FIXED A365 A365F A365FIXED",
    "30/360": "30360 30360BONDBASIS BONDBASIS 360360 30360ISDA 30A360",
    "30E/360": "30E360 EUROBONDBASIS 30360ICMA 30360ISMA 30360EUROPEAN",
    ICMA: "ACTACTICMA ACTACT ACTACTISMA ACTACTBOND",
}
_DAY_COUNTS = {key: name for name, keys in _SPELLINGS.items() for key in keys.split()}


def parse_day_count(text: str) -> str:
    if not (found := _DAY_COUNTS.get(re.sub(r"[\s/()._-]", "", text.upper().replace("ACTUAL", "ACT")))):
        raise ValueError(f"is not a day count that riskdb has. Use {', '.join(DAY_COUNTS)}.")
    return found


def parse_calendar(text: str) -> str:
    """One calendar of business days, or several with + between them."""
    parts = sorted({business_days.usual_name(part) for part in re.split("[+,&]", text)})
    for part in set(parts).difference(known := business_days.known_names()):
        usual = "Use USGS, TARGET, UK, WEEKDAYS, or the code of a country or a market; join several with +."
        raise ValueError(f"is not a calendar. {suggestion(part, known, usual)}")
    return "+".join(parts)


def parse_lag(text: str) -> int:
    if (count := parse_number(text)) not in range(LONGEST_LAG + 1):
        raise ValueError(f"is not a whole number from 0 to {LONGEST_LAG}. Write it like 2.")
    return int(count)


def parse_dated(text: str) -> str:
    """Amounts with their dates, in the form in which they are stored."""
    found: dict[date, float] = {}
    parts = [part.strip() for part in re.split(r"[;|\n]", text) if part.strip()]
    if len(parts) > MOST_DATED:
        raise ValueError(f"has more than {MOST_DATED:,} dates. Leave out those that are past.")
    for part in parts or [""]:
        match = re.fullmatch(
            rf"(?P<day>\d{{4}}-\d\d-\d\d)\s*[:= ]\s*(?P<number>{PLAIN})(?P<percent>%?)", part, re.ASCII
        )
        try:
            if not match:
                raise ValueError
            day, amount = date.fromisoformat(match["day"]), parse_number(match["number"])
        except ValueError:
            raise ValueError(
                "is not a list of dated amounts. Write it like 2026-03-16: 0.8; 2027-03-15: 0.6."
            ) from None
        if day in found:
            raise ValueError(f"has {day} twice. Keep one.")
        found[day] = amount / (100 if match["percent"] else 1)
    return "; ".join(f"{day}: {amount!r}" for day, amount in sorted(found.items()))
