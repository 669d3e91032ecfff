"""The rows of the standardised charge's tables, for portfolios that are under the same rules on one day."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from riskdb.arrays import Ints, offsets, ranges
from riskdb.engine.standardised import tables
from riskdb.engine.standardised.sources import Held, reason_of
from riskdb.regulation.regime import Regime
from riskdb.regulation.standardised.charge import LINES, Charges, standardised_charges
from riskdb.regulation.standardised.near_misses import near_misses
from riskdb.regulation.standardised.parts import SCENARIOS
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.sensitivities import TEXTS, Sensitivities, netted, numbered, sums
from riskdb.store.figures.tables import FigureTable

Row = dict[str, Any]


class Part(NamedTuple):
    """Something that a portfolio holds: its place among all that is held, the `child` through which it does, and
    whether the portfolio's internal model covers it."""

    place: int
    child: str
    is_modelled: bool


class Charged(NamedTuple):
    """A portfolio by its row in the batch. Unless the charge `is_required`, it only caps that of an internal model."""

    row: int
    regime: Regime
    is_required: bool
    parts: list[Part]


class _Rows:
    """The rows of all that is held, end to end, with their trades numbered in the order of their names."""

    def __init__(self, held: Sequence[Held]) -> None:
        given = [own.given for own in held if own.given]
        self.all = Sensitivities.joined([Sensitivities.of_rows([]), *(own.rows for own in given)])
        self._lengths = np.array([len(own.given.rows) if own.given else 0 for own in held], np.int64)
        # The positions of several holders share one list of names.
        lists = {id(own.trade_names): own.trade_names for own in given}
        self.trade_names = np.array(sorted(set[str]().union(*lists.values())), object)
        places = {name: place for place, name in enumerate(self.trade_names.tolist())}
        numbers = {key: np.fromiter(map(places.__getitem__, own), np.int64, len(own)) for key, own in lists.items()}
        self.trades = np.concatenate(
            [np.zeros(0, np.int64), *(numbers[id(own.trade_names)][own.trades] for own in given)]
        )

    def of(self, parts: Sequence[Part]) -> tuple[Ints, Ints]:
        """The rows of some parts, and how many each has."""
        places = np.array([part.place for part in parts], np.int64)
        return ranges(offsets(self._lengths)[places], self._lengths[places]), self._lengths[places]


def charge_rows(
    portfolios: Sequence[Charged], held: Sequence[Held], rules: Rules, day: date
) -> Iterator[tuple[FigureTable, Row]]:
    reasons = [reason_of([held[part.place] for part in own.parts]) for own in portfolios]
    sound = [own for own, reason in zip(portfolios, reasons, strict=True) if not reason]
    # An internal model's capital also needs the charges of what it covers and of the rest, as two more owners.
    is_split = [own.regime.uses_stress_period and not all(part.is_modelled for part in own.parts) for own in sound]
    groups = [own.parts for own in sound]
    for own in (own for own, splits in zip(sound, is_split, strict=True) if splits):
        groups += [[part for part in own.parts if part.is_modelled == side] for side in (True, False)]
    rows = _Rows(held)
    chosen = [rows.of(parts)[0] for parts in groups]
    owners = np.repeat(np.arange(len(groups)), np.array([*map(len, chosen)], np.int64))
    taken = np.concatenate([np.zeros(0, np.int64), *chosen])
    found = standardised_charges(rows.all, owners, len(groups), rules, np.datetime64(day), taken)

    totals, bounds = found.total, owners.searchsorted(np.arange(len(groups) + 1))
    has_near_misses = any(near_misses(rows.all))
    for number, own in enumerate(sound):
        warnings = near_misses(rows.all.take(chosen[number])) if has_near_misses else ()
        first = len(sound) + 2 * sum(is_split[:number])
        split = totals[first : first + 2] if is_split[number] else (totals[number], 0.0)
        amounts = *found.by_scenario[:, number], found.default_risk[number], found.residual_risk[number]
        figures = dict(zip(tables.AMOUNTS, (*amounts, totals[number], *split), strict=True))
        scenario = {"scenario": SCENARIOS[found.scenario[number]]}
        yield tables.TOTALS, _total(own, held, rules, warnings) | figures | scenario
        yield from _shares(own, rows, found.shares[bounds[number] : bounds[number + 1]])
        if len(of_positions := rows.of([part for part in own.parts if not held[part.place].crif_date])[0]):
            yield tables.SENSITIVITIES, {"portfolio": own.row, **_net(rows.all.take(of_positions))}
    yield from _lines(found, [own.row for own in sound])
    for own, reason in zip(portfolios, reasons, strict=True):
        if reason:
            yield tables.TOTALS, _total(own, held, rules) | dict.fromkeys(tables.AMOUNTS, np.nan) | {"reason": reason}


def _total(portfolio: Charged, held: Sequence[Held], rules: Rules, warnings: Iterable[str] = ()) -> Row:
    parts = [held[part.place] for part in portfolio.parts]
    assumed = dict(sorted(item for part in parts for item in part.assumed.items()))
    declined = [name for name, is_taken in vars(rules).items() if is_taken is False]
    notes = [f"It goes without the {' and the '.join(declined)}."] * bool(declined)
    return {
        "portfolio": portfolio.row,
        "currency": rules.currency,
        "regime": portfolio.regime.name,
        "rules": rules.tables,
        "scenario": "",
        "is_required": portfolio.is_required,
        "crif_date": min((part.crif_date for part in parts if part.crif_date), default=None),
        "unclassified": list(assumed),
        "assumptions": list(assumed.values()),
        "note": " ".join(dict.fromkeys([*warnings, *notes, *(note for part in parts for note in part.notes)])),
        "reason": "",
    }


def _shares(portfolio: Charged, rows: _Rows, shares: Any) -> Iterator[tuple[FigureTable, Row]]:
    taken, lengths = rows.of(portfolio.parts)
    children, of_parts = np.unique(np.array([part.child for part in portfolio.parts], object), return_inverse=True)
    trades, examples = numbered(rows.trades[taken])
    for breakdown, names, numbers in (
        ("child", children, np.repeat(of_parts, lengths)),
        ("trade", rows.trade_names[rows.trades[taken[examples]]], trades),
    ):
        row = {"portfolio": portfolio.row, "breakdown": breakdown, "names": names.tolist()}
        yield tables.SHARES, row | {"shares": sums(numbers, shares, len(names)) + 0.0}


def _net(rows: Sensitivities) -> Row:
    """The rows with those of one risk factor and maturity added up."""
    maturities = np.where(np.isnat(rows.maturities), np.datetime64(date.max), rows.maturities)
    texts = [getattr(rows, name) for name in TEXTS]
    factors, examples = numbered(*texts, np.unique(maturities, return_inverse=True)[1])
    columns = {name: rows.texts(own[examples]).tolist() for name, own in zip(TEXTS, texts, strict=True)}
    return columns | {"maturities": maturities[examples], "amounts": netted(factors, rows.amounts)}


def _lines(found: Charges, rows: Sequence[int]) -> Iterator[tuple[FigureTable, Row]]:
    """The rows of each class and measure, and of their buckets. The owners after those in `rows` have none."""
    for line, owners, names, charges, totals in found.buckets:
        named = dict(zip(("risk_class", "measure"), LINES[line], strict=True))
        for owner in np.unique(owners[owners < len(rows)]).tolist():
            figures = dict(zip(SCENARIOS, found.lines[line, :, owner].tolist(), strict=True))
            yield tables.LINES, {"portfolio": rows[owner], **named, **figures}
        nets = totals[found.scenario[owners], np.arange(len(owners))].tolist()
        for owner, name, own, net in zip(owners.tolist(), names, charges.T.tolist(), nets, strict=True):
            if owner < len(rows):
                figures = dict(zip(SCENARIOS, own, strict=True))
                yield tables.BUCKETS, {"portfolio": rows[owner], **named, "bucket": name, **figures, "net": net}
