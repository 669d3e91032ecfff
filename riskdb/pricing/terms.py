"""The types of an instrument's terms.

A family annotates its fields with these. The annotations decide the columns of an instruments file, how each cell is
read and checked, and which market data the instrument needs.
"""

from dataclasses import MISSING, dataclass, fields, replace
from datetime import date
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_type_hints

Form = Literal[
    "factor", "index", "quote", "curve", "choice", "currency", "multiplier", "number", "percent", "rate", "frequency",
    "count", "flag", "day", "day_count", "calendar", "dated",
]  # fmt: skip


@dataclass(frozen=True)
class Term:
    """How a term is written in a file. A "rate" is either a number in percent or the name of a factor.

    Scenarios move a "factor". They do not move an "index", whose past values are read, or a "quote", of which only the
    day's value is. So neither of those needs a window of history.

    choices: the words that a "choice" can be.
    factor_kinds: the kinds of factor that it may name, the usual one first. The underlying may be of any kind.
        For a "curve", it is the kind of the curve's points, which is "vol" on a surface.
    is_pair: the factor must be an exchange rate.
    is_foreign: the curve or index is in the first currency of the instrument's pair, and not in the instrument's own.
    """

    form: Form
    choices: tuple[str, ...] = ()
    factor_kinds: tuple[str, ...] = ()
    is_pair: bool = False
    is_foreign: bool = False
    is_required: bool = False

    @property
    def names_factor(self) -> bool:
        return self.form in ("factor", "rate", "index", "quote")


Underlying = Annotated[str, Term("factor")]
CurrencyPair = Annotated[str, Term("factor", is_pair=True)]
VolFactor = Annotated[str, Term("factor", factor_kinds=("vol",))]
PercentOrFactor = Annotated[str | float, Term("rate", factor_kinds=("spread", "rate"))]
IndexName = Annotated[str, Term("index", factor_kinds=("rate",))]
ForeignIndexName = Annotated[str, Term("index", factor_kinds=("rate",), is_foreign=True)]
CurveName = Annotated[str, Term("curve", factor_kinds=("rate",))]
ForeignCurveName = Annotated[str, Term("curve", factor_kinds=("rate",), is_foreign=True)]
SurfaceName = Annotated[str, Term("curve", factor_kinds=("vol",))]
Currency = Annotated[str, Term("currency")]
Multiplier = Annotated[float, Term("multiplier")]
Number = Annotated[float, Term("number")]
Percent = Annotated[float, Term("percent")]
PaymentsAYear = Annotated[int, Term("frequency")]
Day = Annotated[date, Term("day")]
Count = Annotated[int, Term("count")]
EuropeanOnly = Annotated[str, Term("choice", ("european",))]
Flag = Annotated[bool, Term("flag")]
DayCount = Annotated[str, Term("day_count")]
CalendarName = Annotated[str, Term("calendar")]
# Amounts with their dates, the earliest first.
Dated = Annotated[tuple[tuple[date, float], ...], Term("dated")]


@cache
def terms_of(family: Any) -> dict[str, Term]:
    """A family's terms by their names. One is required if it has no default value and cannot be None."""
    hints, terms = get_type_hints(family, include_extras=True), {}
    for field in fields(family):
        hint = hints[field.name]
        alternatives = get_args(hint)
        marks = [mark for one in (hint, *alternatives) for mark in getattr(one, "__metadata__", ())]
        if marks:
            is_required = field.default in (MISSING, None) and type(None) not in alternatives
            terms[field.name] = replace(marks[0], is_required=is_required)
    # The currency is by default that of the underlying or the curve.
    if terms.keys() & {"factor", "curve"}:
        terms["currency"] = replace(terms["currency"], is_required=False)
    return terms


def dated(text: str) -> tuple[tuple[date, float], ...]:
    """A term of the type Dated, from its stored form: "2026-03-15: 0.8; 2027-03-15: 0.6"."""
    pairs = (part.split(": ") for part in text.split("; ") if part)
    return tuple((date.fromisoformat(day), float(amount)) for day, amount in pairs)
