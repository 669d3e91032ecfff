"""Checking an instrument's terms against the factors, curves and surfaces that they name."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cache, cached_property

from riskdb.book.book import Book
from riskdb.book.definitions import Terms
from riskdb.errors import and_more, suggestion
from riskdb.ingest.kinds.factors import DECLARE
from riskdb.ingest.reading.numbers import PLAIN
from riskdb.market.factors import MINOR_UNITS, pair_of
from riskdb.market.fx import Crosses
from riskdb.market.indices import currency_by_name, tenor_of
from riskdb.market.surfaces import holes
from riskdb.pricing.families import FAMILIES
from riskdb.pricing.instrument import Instrument
from riskdb.pricing.options.underlying import ON_FORWARDS
from riskdb.pricing.terms import Term, terms_of

_GROUPS = {"rate": "curve", "spread": "credit curve", "vol": "surface"}
_WANTED = _GROUPS | {"rate": "curve of interest rates"}
_MAKING = {
    "rate": "Give its rates a curve and a tenor in a factors file.",
    "spread": "Give its spreads the kind spread, a curve and a tenor in a factors file.",
    "vol": "Give its volatilities a surface and a tenor in a factors file.",
}
# The least and the greatest size of a term in percent that draws no warning.
_USUAL_SIZES = dict.fromkeys(["coupon", "foreign_coupon", "strike"], (0.1, 50.0)) | {"spread": (0.0, 30.0)}
_USUAL_SIZES |= dict.fromkeys(["margin", "pay_margin", "foreign_margin"], (0.0, 12.0))


class MarketCheck:
    """Each fault continues a sentence about the instrument.

    The checks leave the `calendars` that the instruments use, and by subject the `assumptions` to tell a person.
    """

    def __init__(self, book: Book, factors: Collection[str]) -> None:
        self._book, self._factors = book, factors
        self._holes = cache(lambda surface: list(holes(book.curves[surface])))
        self.calendars: set[str] = set()
        self.assumptions: dict[str, str] = {}

    def faults(self, name: str) -> Iterator[str]:
        """Ask only for the first, since the later checks rest on the earlier."""
        terms = self._book.instruments.terms(name)
        known = terms_of(FAMILIES[terms["type"]])
        named = {key: known[key] for key, value in terms.items() if key != "type" and isinstance(value, str)}
        for key, term in named.items():
            if term.names_factor:
                yield from self._of_factor(key, terms[key], term)
            elif term.form == "curve":
                yield from self._of_curve(key, terms[key], term.factor_kinds[0])
        instrument = self._book.instrument(name)
        yield from self._of_underlying(instrument, terms, named)
        yield from self._of_currencies(instrument, terms, named)
        yield from instrument.mismatches(self._book.curves)
        self.calendars |= self._book.calendars_of(instrument)
        self._doubt_sizes(instrument, terms, known)
        for key, term in named.items():
            if term.form == "index" and term.factor_kinds and not tenor_of(self._book.factor(terms[key])):
                self.assumptions[terms[key]] = (
                    f'The index "{terms[key]}" has no tenor, so it is taken for a term rate that fixes once for each '
                    "period. If it is an overnight rate, give it the tenor 1D in a factors file."
                )

    def _doubt_sizes(self, instrument: Instrument, terms: Terms, known: Mapping[str, Term]) -> None:
        """One note for each kind of slip, which names the first instrument that seems to have it."""
        lead = f'Warning: "{instrument.name}", and perhaps others, has'
        for key in terms.keys() & _USUAL_SIZES.keys():
            if known[key].form in ("percent", "rate") and not isinstance(value := terms[key], str):
                least, most = _USUAL_SIZES[key]
                if value and not least <= abs(value) <= most:
                    meant = "4.25 for 4.25%, and not 0.0425" if abs(value) < least else "0.25 for 25 basis points"
                    self.assumptions.setdefault(
                        f"size of {key}", f"{lead} the {key} {value:g}, which is read as {value:g}%. Write {meant}."
                    )
        is_on_spot = "dividend_yield" in known and terms.get("pricer") not in ON_FORWARDS
        if instrument.pair and is_on_spot and not terms.keys() & {"foreign_curve", "dividend_yield"}:
            self.assumptions.setdefault(
                "foreign_curve", f"{lead} no foreign_curve, so {instrument.pair[0]} earns no interest. Give one."
            )

    @cached_property
    def _crosses(self) -> Crosses:
        return Crosses([self._book.factor(one) for one in self._factors if pair_of(one)])

    def _of_factor(self, key: str, name: str, term: Term) -> Iterator[str]:
        factor, kinds = self._book.factor(name), term.factor_kinds
        is_cross = key == "factor" and factor.kind == "fx" and self._crosses.route(*factor.pair) is not None
        if name not in self._factors and not is_cross:
            remedy = suggestion(name, self._factors, DECLARE)
            if re.fullmatch(PLAIN, name):
                remedy = "The column names a factor. Load the number as that factor's value in a prices file."
            if name in self._book.curves:
                remedy = f"It is a {_GROUPS[self._book.curves[name][0].kind]}, which has a column of its own."
            yield f'has the {key} "{name}", but there is no factor "{name}". {remedy}'
        if kinds and factor.kind not in kinds and ("kind" in self._book.factors.terms(name) or factor.curve):
            yield f'has the {key} "{name}", whose kind is {factor.kind}. Name a {kinds[0]}.'

    def _of_curve(self, key: str, name: str, kind: str) -> Iterator[str]:
        curves = self._book.curves
        if name not in curves:
            remedy = suggestion(name, [own for own in curves if curves[own][0].kind == kind], _MAKING[kind])
            yield f'has the {key} "{name}", but there is no such {_GROUPS[kind]}. {remedy}'
        if curves[name][0].kind != kind:
            yield f'has the {key} "{name}", which is a {_GROUPS[curves[name][0].kind]}. Name a {_WANTED[kind]}.'
        if kind == "vol" and (lacking := self._holes(name)):
            yield (
                f'is on the surface "{name}", which has a hole: it has no point at {lacking[0]}'
                f"{and_more(len(lacking) - 1)}. Declare a factor there and load its values, or leave that row or "
                "column out of the surface."
            )

    def _of_underlying(self, instrument: Instrument, terms: Terms, named: Mapping[str, Term]) -> Iterator[str]:
        if "factor" not in terms:
            return
        underlying = self._book.factor(terms["factor"])
        is_pair = underlying.kind == "fx"
        if named["factor"].is_pair and not is_pair:
            yield f'has the factor "{underlying.name}", which is not a currency pair. Name one, such as EURUSD.'
        if underlying.name in instrument.requirements.indices and underlying.name not in self._factors:
            yield f'needs the past closes of "{underlying.name}", which is only a cross. Load its own prices.'
        # An instrument in another currency than its factor's could be a conversion or a quanto, so it is neither.
        if is_pair or "currency" in self._book.factors.terms(underlying.name):
            if underlying.currency != instrument.currency:
                yield (
                    f'is in {instrument.currency}, but its factor "{underlying.name}" is in {underlying.currency}. '
                    "Make them agree: riskdb converts into each portfolio's currency itself."
                )
            if terms.get("currency") in MINOR_UNITS and underlying.unit == 1:
                stated = terms["currency"]
                yield f'is in {stated}, but its factor "{underlying.name}" is in whole units. Make them agree.'

    def _of_currencies(self, instrument: Instrument, terms: Terms, named: Mapping[str, Term]) -> Iterator[str]:
        for key, term in named.items():
            if term.form in ("curve", "index") and term.factor_kinds == ("rate",):
                factor = self._book.curves[terms[key]][0] if term.form == "curve" else self._book.factor(terms[key])
                stated = factor.currency if "currency" in self._book.factors.terms(factor.name) else None
                stated = stated or (currency_by_name(factor.name) if term.form == "index" else None)
                wanted = (instrument.pair and instrument.pair[0]) if term.is_foreign else instrument.currency
                if wanted and stated and stated != wanted:
                    remedy = (
                        "Name another curve."
                        if term.form == "curve"
                        else "Name another index, or check the currency of its curve."
                    )
                    what = f"an {key}" if key == "index" else f"a {key}"
                    yield f'needs {what} in {wanted}, but "{terms[key]}" is in {stated}. {remedy}'
