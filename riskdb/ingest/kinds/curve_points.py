"""Checking the factors that are points of a curve or of a surface, and those that are indices."""

from collections.abc import Iterator

from riskdb.book.book import Book
from riskdb.errors import suggestion
from riskdb.ingest.forms import Entry
from riskdb.market.conventions import DAYS_A_YEAR, parse_tenor
from riskdb.market.curves import discount_curve_of
from riskdb.market.factors import SMILE_AXES, Conventions, Factor, describe_factor
from riskdb.market.quoted_swaps import SWAP_QUOTES

_OF_AN_INDEX = {"tenor", "calendar", "day_count", "settlement_days"}
_OF_A_SWAP = {"frequency", "payment_lag", "discount_curve", *_OF_AN_INDEX}
# The terms that go with each quote, beside the curve and the tenor. A zero rate may also serve as an index.
_OF_QUOTES = {"zero": _OF_AN_INDEX, "par": {"frequency"}, "ois": _OF_A_SWAP, "swap": {"float_frequency", *_OF_A_SWAP}}
_OF_A_SURFACE = {"swap_tenor", *SMILE_AXES}
# These mean something only beside a tenor. A list of shares may have columns of the same names.
NEEDING_TENOR = {*Conventions._fields, *SMILE_AXES} - {"frequency"}
_ALL = {"curve", "surface", "tenor", "quote", *Conventions._fields, *_OF_A_SURFACE}


def check_point(entry: Entry) -> None:
    """Refuse a factor whose own terms do not make it one thing: an index, or a point of a curve or of a surface."""
    if given := entry.terms.keys() & _ALL:
        for fault in _faults_of_terms(entry, given, describe_factor(entry.name, entry.terms, "")):
            raise entry.error(f'the factor "{entry.name}" {fault}')


def _faults_of_terms(entry: Entry, given: set[str], factor: Factor) -> Iterator[str]:
    terms = entry.terms
    if "surface" in given:
        what, kinds, allowed = "is on a surface", ["vol"], {"surface", "tenor", *_OF_A_SURFACE}
    elif "curve" in given:
        kinds = ["spread"] if factor.quote in ("cds", "hazard") else ["rate"]
        what = f"is on a curve with the quote {factor.quote}"
        allowed = {"curve", "tenor", "quote", *_OF_QUOTES.get(factor.quote, ())}
    elif given <= _OF_AN_INDEX and "tenor" in given:
        what, kinds, allowed = "has the terms of an index", ["rate"], _OF_AN_INDEX
    else:
        group = "surface" if given & _OF_A_SURFACE else "curve"
        yield f"has the terms of a {group}, but no {group}. Give one."
        return
    if factor.curve and "tenor" not in given:
        yield f"has the terms of a {'surface' if factor.point else 'curve'}, but no tenor. Give one."
    if factor.kind not in kinds:
        yield f"{what}, so its kind must be {kinds[0]}."
    for key in sorted(given - allowed):
        yield f"{what}, so it takes no {key}. Leave it empty."
    for key in ("frequency", "float_frequency"):
        if terms.get(key) == 0:
            yield f"has a {key} of 0. Give the number of payments a year, or leave it empty."
    if len(axes := sorted(given.intersection(SMILE_AXES))) > 1:
        yield f"has both a {axes[0]} and a {axes[1]}. Keep one."
    if "swap_tenor" in given and parse_tenor(terms["swap_tenor"])[1]:
        yield "has a swap_tenor in days or weeks. Give it in months or years."
    if factor.quote == "zero" and terms.get("day_count", "ACT/360") not in DAYS_A_YEAR:
        yield f"has the day_count {terms['day_count']}, and an index counts actual days. Use ACT/360 or ACT/365F."
    if factor.kind == "spread" and factor.tenor[1]:
        yield "has a tenor in days or weeks. Give that of a credit curve in months or years."


def faults_of_curve(curve: str, book: Book) -> Iterator[tuple[str, str]]:
    """What is wrong with the points of a curve or a surface taken together, each with the factor that shows it."""
    first, places = book.curves[curve][0], dict[object, str]()
    what = f'the {"surface" if first.point else "curve"} "{curve}"'
    discounting = discount_curve_of(book.curves[curve])
    for one in book.curves[curve]:
        if (other := places.setdefault((one.tenor, one.point), one.name)) != one.name:
            yield (
                one.name,
                f'"{one.name}" and "{other}" are the same {"point" if one.point else "tenor"} of {what}. Keep one.',
            )
        if one.kind != first.kind:
            yield (
                one.name,
                f'{what} has a {first.kind} in "{first.name}" and a {one.kind} in "{one.name}". Rename one of them.',
            )
        elif one.point and first.point and _axes(one) != _axes(first):
            yield (
                one.name,
                f'{what} places "{first.name}" by {_axes(first)}, and "{one.name}" by {_axes(one)}. Use one way.',
            )
        if one.currency != first.currency and not one.point:
            yield one.name, f"{what} is in {one.currency} and in {first.currency}. Give it one currency."
        if one.quote in SWAP_QUOTES and one.conventions.discount_curve != discounting:
            yield (
                one.name,
                f'{what} is discounted on "{discounting}", but not at "{one.name}". Give all the same discount_curve.',
            )
    quotes = {one.quote for one in book.curves[curve]}
    if "par" in quotes and not quotes.isdisjoint(SWAP_QUOTES):
        yield first.name, f"{what} has both par yields and swap rates. Make them two curves."
    if discounting is None:
        return
    if discounting not in book.curves or book.curves[discounting][0].kind != "rate":
        remedy = suggestion(discounting, book.curves, "Declare it in a factors file.")
        yield (
            first.name,
            f'{what} has the discount_curve "{discounting}", but there is no such curve of rates. {remedy}',
        )
    elif discount_curve_of(book.curves[discounting]):
        yield (
            first.name,
            f'{what} is discounted on "{discounting}", which has a discount_curve itself. Leave that empty.',
        )


def _axes(factor: Factor) -> str:
    assert factor.point
    return " and ".join(filter(None, ["tenor", factor.point.axis, "swap_tenor" if factor.point.swap_months else ""]))
