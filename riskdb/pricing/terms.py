"""The types of an instrument's terms.

A family annotates its fields with these. The annotations decide the columns of an instruments file, how each cell is
read and checked, and which market data the instrument needs.
"""

from dataclasses import MISSING, dataclass, fields, replace
from datetime import date
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_type_hints

Form = Literal["factor", "curve", "choice", "currency", "multiplier", "number", "percent", "rate", "frequency", "day"]


@dataclass(frozen=True)
class Term:
    """How a term is written in a file. A "rate" is either a number in percent or the name of a factor.

    choices: the words that a "choice" can be.
    factor_kinds: the kinds of factor that it may name, the usual one first. The underlying may be of any kind.
    is_pair: the factor must be an exchange rate.
    is_foreign: the curve is in the first currency of the instrument's pair, and not in the instrument's own.
    """

    form: Form
    choices: tuple[str, ...] = ()
    factor_kinds: tuple[str, ...] = ()
    is_pair: bool = False
    is_foreign: bool = False
    is_required: bool = False

    @property
    def names_factor(self) -> bool:
        return self.form in ("factor", "rate")


Underlying = Annotated[str, Term("factor")]
CurrencyPair = Annotated[str, Term("factor", is_pair=True)]
VolFactor = Annotated[str, Term("factor", factor_kinds=("vol",))]
PercentOrFactor = Annotated[str | float, Term("rate", factor_kinds=("spread", "rate"))]
CurveName = Annotated[str, Term("curve")]
ForeignCurveName = Annotated[str, Term("curve", is_foreign=True)]
Currency = Annotated[str, Term("currency")]
Multiplier = Annotated[float, Term("multiplier")]
Number = Annotated[float, Term("number")]
Percent = Annotated[float, Term("percent")]
PaymentsAYear = Annotated[int, Term("frequency")]
Day = Annotated[date, Term("day")]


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
