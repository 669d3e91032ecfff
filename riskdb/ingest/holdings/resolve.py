"""Finding each row's instrument in the book, and refusing the rows that disagree with it."""

from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Flags, Floats, Ints
from riskdb.errors import suggestion
from riskdb.ingest.holdings.names import Held, Names, given_of
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.titles import fits
from riskdb.ingest.statements import words
from riskdb.ingest.statements.doubts import warn
from riskdb.ingest.statements.identities import Identity
from riskdb.ingest.statements.rows import PositionRows
from riskdb.market.factors import MINOR_UNITS, unit_of
from riskdb.pricing.families import FAMILIES

SUGGESTIONS = 30
UNKNOWN_LISTED = 2_000
REMEDY = "Load its prices, declare it in an instruments file, or map it in an aliases file."


@dataclass(frozen=True)
class Resolved:
    """The values of `held` are of the type Held, or None for a row that holds nothing.

    homes: each row's portfolio's currency.
    unknown: the instruments that are stored although they cannot be valued.
    may_be_unmodelled: marks the rows of the portfolios that set max_unmodelled.
    """

    rows: PositionRows
    held: Coded
    sizes: Floats
    is_amount: Flags
    homes: Coded
    unknown: list[str]
    may_be_unmodelled: Flags


def resolve(rows: PositionRows, names: Names, notes: list[str]) -> Resolved:
    homes = _homes(rows, names)
    stated = _coded(rows.currencies) if rows.currencies is not None else Coded(np.zeros(1, np.int64), [None])
    eras = np.searchsorted(np.array(names.alias_days, "datetime64[D]"), rows.dates, "right") if names.alias_days else 0
    # Rows that agree in all that matters are looked at once.
    parts = rows.instruments.codes, homes.codes, stated.codes, eras, rows.is_amount, rows.sizes != 0
    shape = len(rows.instruments.values), len(homes.values), len(stated.values), len(names.alias_days) + 1, 2, 2
    codes, firsts = _cases(np.ravel_multi_index(np.broadcast_arrays(*parts), shape), int(np.prod(shape, dtype=float)))
    cases = _Cases(rows, names, codes)
    found = [
        cases.held(code, row, homes.values[homes.codes[row]], stated.values[stated.codes[row % len(stated.codes)]])
        for code, row in enumerate(firsts.tolist())
    ]
    may_be_unmodelled = _may_be_unmodelled(rows, names)
    cases.finish(notes, may_be_unmodelled)
    factors, stays_amount = np.array([case[1:] for case in found]).T
    sizes = rows.sizes if (factors == 1).all() else rows.sizes * factors[codes]
    held = Coded(codes, [case[0] for case in found])
    return Resolved(rows, held, sizes, stays_amount.astype(bool)[codes], homes, list(cases.unknown), may_be_unmodelled)


def _may_be_unmodelled(rows: PositionRows, names: Names) -> Flags:
    flags = np.zeros(len(rows.sizes), bool)
    for code, name in enumerate(rows.portfolios.values):
        versions = names.book.portfolios.get(name, {})
        for since in sorted(versions) if any("max_unmodelled" in terms for terms in versions.values()) else ():
            onward = (rows.portfolios.codes == code) & (rows.dates >= np.datetime64(since))
            flags[onward] = bool(versions[since].get("max_unmodelled"))
    return flags


def _coded(texts: np.ndarray) -> Coded:
    places: dict[str | None, int] = {}
    codes = np.array([places.setdefault(text, len(places)) for text in texts.tolist()], np.int64)
    return Coded(codes, list(places))


def _homes(rows: PositionRows, names: Names) -> Coded:
    book, days = names.book, sorted({day for own in names.book.portfolios.values() for day in own})
    if not any("currency" in terms for own in book.portfolios.values() for terms in own.values()):
        return Coded(np.zeros(len(rows.sizes), np.int64), [book.base_currency])
    eras = np.searchsorted(np.array(days, "datetime64[D]"), rows.dates, "right")
    codes, firsts = _cases(
        rows.portfolios.codes * (len(days) + 1) + eras, len(rows.portfolios.values) * (len(days) + 1)
    )
    own = [
        book.currency(rows.portfolios.values[rows.portfolios.codes[row]], rows.dates[row].item())
        for row in firsts.tolist()
    ]
    currencies = _coded(np.array(own, object))
    return Coded(currencies.codes[codes], currencies.values)


def _cases(keys: Ints, limit: int) -> tuple[Ints, Ints]:
    """A code for each distinct key, in the order of their first rows, and those rows. Keys are below `limit`."""
    if limit > 4 * len(keys) + 2**16:
        distinct, keys = np.unique(keys, return_inverse=True)
        limit = len(distinct)
    firsts = np.full(limit, -1)
    firsts[keys[::-1]] = np.arange(len(keys))[::-1]
    rows = np.sort(firsts[firsts >= 0])
    firsts[keys[rows]] = np.arange(len(rows))
    return firsts[keys], rows


class _Cases:
    def __init__(self, rows: PositionRows, names: Names, codes: Ints) -> None:
        self._rows, self._names, self._book, self._codes = rows, names, names.book, codes
        # The cases of each unknown instrument.
        self.unknown: dict[str, list[int]] = {}
        self._identities: dict[str, Identity] = {}
        self._unconfirmed: dict[str, str] = {}
        self._disputed: dict[int, str] = {}
        stated = {one.currency for one in rows.instruments.values if one and one.cash is None}
        self._is_one_currency = len(stated - {None}) == 1

    def held(self, code: int, row: int, home: str, currency: str | None) -> tuple[Held | None, float, bool]:
        """The holding, what its size is multiplied by, and whether it is an amount."""
        rows, names = self._rows, self._names
        identity: Identity | None = rows.instruments.values[rows.instruments.codes[row]]
        day, is_amount = rows.dates[row].item(), bool(rows.is_amount[row])
        if identity is None:
            return None, 1, is_amount
        others = names.matches(identity, day, home)
        first = next(others, None)
        name = first or identity.label
        if not rows.sizes[row] and (first is None or rows.table.options.allow_unknown):
            return None, 1, is_amount
        is_cash = name in names.cash
        if first is None or not (is_cash or self._can_be_held(code, name)):
            self.unknown.setdefault(name, []).append(code)
            self._identities[name] = identity
        elif identity.cash is None and (other := next((one for one in others if one != name), None)):
            self._disputed[code] = (
                f'its identifiers name both "{name}" and "{other}", and the first is used. Check the aliases.'
            )
        unit = unit_of(currency if is_amount else identity.cash)
        held = Held(name, given_of(identity, name, is_cash))
        if not is_amount:
            return held._replace(currency=self._to_confirm(code, identity, name, home)), unit, False
        currency = home if currency == "$" and fits("$", home) else "USD" if currency == "$" else currency
        currency = MINOR_UNITS.get(currency or "", currency or "")
        if is_cash and names.cash[name] == (currency or home):
            return held, unit, False
        self._check_amount(code, name, currency, home, bool(rows.sizes[row]))
        return held._replace(currency=currency), unit, True

    def _refusal(self, code: int, message: str) -> Exception:
        return self._rows.error_for(self._codes == code, message)

    def _can_be_held(self, code: int, name: str) -> bool:
        if self._names.can_be_held(name) or self._rows.table.options.allow_unknown:
            return self._names.can_be_held(name)
        kind = self._book.factor(name).kind
        raise self._refusal(
            code,
            f'"{name}" is a factor of kind {kind}, and only a price can be held as it is. Declare an instrument: '
            f"{'cash for a currency, or ' * (kind == 'fx')}linear on this factor.",
        )

    def _check_amount(self, code: int, name: str, currency: str, home: str, is_held: bool) -> None:
        kind = self._book.instruments.terms(name).get("type")
        if is_held and kind and not FAMILIES[kind].amounts:
            raise self._refusal(code, f'"{name}" is of the type {kind}, which takes no amount. Give a quantity.')
        if (
            is_held
            and currency
            and not self._rows.table.options.allow_unknown
            and self._names.crosses.route(currency, home) is None
        ):
            raise self._refusal(
                code,
                f"this amount's currency is {currency}, and no exchange rate links it to the portfolio's, "
                f"{home}. Load a "
                f"factor such as {home}{currency} first, or give the amount in {home}.",
            )

    def _to_confirm(self, code: int, identity: Identity, name: str, home: str) -> str:
        """The currency that a row states for its instrument, unless the book agrees or the row may not mean it."""
        book, stated = self._book, MINOR_UNITS.get(identity.currency or "", identity.currency or "")
        is_reporting = not identity.is_local and self._is_one_currency and stated == home
        if not stated or is_reporting or name in self._names.cash:
            return ""
        if not self._names.can_be_held(name):
            return stated
        instrument = book.instrument(name)
        if instrument.currency == stated or instrument.pair or instrument.type == "cash":
            return ""
        if any(
            "currency" in terms for terms in (book.instruments.terms(name), book.factors.terms(instrument.factor or ""))
        ):
            raise self._refusal(
                code,
                f'this row\'s currency is {stated}, and "{name}" is declared in {instrument.currency}. '
                "If it is another "
                "security, map its ISIN or CUSIP in an aliases file. If the column is not the security's currency, "
                'leave it out with --rename "TITLE=unused".',
            )
        self._unconfirmed[name] = stated
        return stated

    def finish(self, notes: list[str], may_be_unmodelled: Flags) -> None:
        rows = self._rows
        if self.unknown:
            is_unknown = np.isin(self._codes, [code for own in self.unknown.values() for code in own])
            is_fatal = is_unknown if rows.is_proposed else is_unknown & ~may_be_unmodelled
            if is_fatal.any() and not rows.table.options.allow_unknown:
                fatal = set(self._codes[is_fatal].tolist())
                self.unknown = {name: own for name, own in self.unknown.items() if not fatal.isdisjoint(own)}
                raise rows.error_for(is_fatal, self._unknown_text(), ("--allow-unknown",))
            outcome = "the portfolios that hold them will fail" if is_fatal.any() else "they will be unmodelled"
            notes.append(
                f"{rows.table.name}: {len(self.unknown):,} instrument(s) are unknown, so {outcome}: "
                f"{', '.join([*self.unknown][:UNKNOWN_LISTED])}. "
                f"{REMEDY.replace('its', 'their').replace(' it ', ' them ')}"
            )
        if self._unconfirmed:
            listed = ", ".join(f"{name} in {currency}" for name, currency in [*self._unconfirmed.items()][:40])
            notes.append(
                f"{rows.table.name}: the file has {listed}, and when it was loaded no factors file gave those "
                "currencies. Their portfolios fail unless one does. It needs the columns factor and currency."
            )
        if self._disputed:
            marked, text = np.isin(self._codes, list(self._disputed)), self._disputed
            warn(
                rows.warnings,
                "identifiers",
                marked,
                rows.table,
                rows.portfolios,
                rows.dates,
                lambda row: text[self._codes[row]],
            )

    def _unknown_text(self) -> str:
        known = [*self._book.instruments, *self._names.factors, *self._book.aliases]
        first = next(iter(self.unknown))
        identity = self._identities[first]
        text = f'no instrument or factor "{first}". '
        if identity.shared:
            text += (
                f'Two securities go by the ticker "{identity.shared}" here, so it names neither. '
                "Map each in an aliases file."
            )
        elif identity.underlying:
            text += (
                f"The row is of {'an' if identity.right == 'option' else 'a'} {identity.right}, which is not its "
                "underlying. Declare it in an instruments file."
            )
        elif words.TOTAL.match(first):
            text += "If the row is a total, the rows above do not add up to it. Get the whole file again."
        else:
            text += suggestion(first, known, REMEDY)
        if len(self.unknown) > 1:
            close = {name: suggestion(name, known) for name in [*self.unknown][1:SUGGESTIONS]}
            listed = [
                f'"{name}"' + (f" ({close.get(name)})" if close.get(name) else "")
                for name in [*self.unknown][:UNKNOWN_LISTED]
            ]
            more = f", and {len(self.unknown) - len(listed):,} more" if len(self.unknown) > len(listed) else ""
            text += f"\n{len(self.unknown):,} instruments are unknown: {', '.join(listed)}{more}."
        if self._rows.is_proposed:
            return text
        return (
            f"{text}\nWith --allow-unknown the file is stored, and only the portfolios that hold an unknown "
            "instrument fail. A portfolio that sets max_unmodelled is published without it."
        )
