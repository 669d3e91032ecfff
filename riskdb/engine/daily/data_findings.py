"""What the loads found doubtful or unusable in a batch's inputs."""

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from riskdb.book.book import Book
from riskdb.errors import and_more
from riskdb.pricing.instrument import Instrument
from riskdb.valuation.snapshots import Cautions, Snapshots

NAMES_LISTED = 5


def find_cautions(
    book: Book,
    snapshots: Snapshots,
    holders: Sequence[str],
    warned: Collection[tuple[str, date]],
    instruments: Sequence[Instrument],
    symbols: Sequence[str],
) -> Cautions:
    keys = zip(snapshots.holders.tolist(), snapshots.dates.tolist(), strict=True) if warned else ()
    is_warned = np.array([(holders[holder], day) in warned for holder, day in keys], bool)
    unknown = {name for name in book.unknown if book.unknown.terms(name)}
    contradictions = _contradictions(snapshots, [one for one in instruments if one.name not in unknown], symbols)
    reasons = _unknown_holdings(snapshots, unknown, symbols) | contradictions
    is_unusable, is_contradicted = (
        np.isin(np.arange(len(snapshots.holders)), [*own]) for own in (reasons, contradictions)
    )
    is_unknown = np.array([one.name in unknown for one in instruments], bool)
    doubted = {name for name, versions in book.doubted_series.items() if any(versions.values())}
    curves = {book.factor(name).curve for name in doubted}
    marks = [
        not (doubted.isdisjoint(one.requirements.named_factors) and curves.isdisjoint(one.requirements.curves))
        for one in instruments
        if doubted
    ]
    return Cautions(is_warned, is_unusable, reasons, np.array(marks, bool), is_contradicted, is_unknown)


def _contradictions(snapshots: Snapshots, instruments: Sequence[Instrument], symbols: Sequence[str]) -> dict[int, str]:
    """A reason for each snapshot that gives one of the instruments another currency than it has."""
    reasons: dict[int, str] = {}
    if snapshots.currencies is not None:
        currencies = {one.name: one.currency for one in instruments}
        for at in np.flatnonzero((snapshots.currencies >= 0) & ~snapshots.is_amount).tolist():
            name, stated = symbols[snapshots.instruments[at]], symbols[snapshots.currencies[at]]
            if currencies.get(name, stated) != stated:
                reasons[int(snapshots.bounds.searchsorted(at, "right")) - 1] = (
                    f'The positions have "{name}" in {stated}, and its prices are taken to be in {currencies[name]}. '
                    f"Give its currency in a factors file, or set base_currency if {stated} is your firm's own. If it "
                    "is another security, map it in an aliases file."
                )
    return reasons


def _unknown_holdings(snapshots: Snapshots, unknown: Collection[str], symbols: Sequence[str]) -> dict[int, str]:
    """A reason for each snapshot that holds any of the unknown instruments."""
    reasons: dict[int, str] = {}
    if unknown:
        is_unknown = np.array([name in unknown for name in symbols])[snapshots.instruments]
        for number in np.unique(snapshots.bounds.searchsorted(np.flatnonzero(is_unknown), "right") - 1).tolist():
            own = slice(*snapshots.bounds[number : number + 2])
            names = list(dict.fromkeys(f'"{symbols[one]}"' for one in snapshots.instruments[own][is_unknown[own]]))
            listed = ", ".join(names[:NAMES_LISTED]) + and_more(len(names) - NAMES_LISTED)
            reasons[number] = (
                f"The positions have unknown instruments: {listed}. Load their prices, declare them in an instruments "
                "file, or map them in an aliases file."
            )
    return reasons
