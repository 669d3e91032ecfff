"""Bringing stored snapshots up to date when an alias changes, or a name that they use gets a meaning."""

from datetime import date

import numpy as np

from riskdb.book.definitions import ALWAYS
from riskdb.ingest.holdings.names import SEPARATOR, Held, Names
from riskdb.ingest.holdings.snapshots import Holdings, store_holdings
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.statements.identities import Identity
from riskdb.market.factors import CASH_SUFFIX
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import snapshots_with
from riskdb.valuation.snapshots import Snapshots


def follow_names(loading: Loading) -> int:
    """Returns how many snapshots are stored anew. Their earlier versions stay, so earlier runs still replay."""
    book, names, aliases = loading.book, Names(loading.book, loading.factors), set(loading.changed.aliases)
    unknown, cash = ({name for name in among if among.terms(name)} for among in (book.unknown, book.cash))
    new = {*loading.changed.priced, *loading.changed.factors, *loading.changed.instruments}
    taken = {name for name in cash & new if book.instruments.terms(name).get("type") != "cash"}
    for name in sorted(taken):
        loading.notes.append(
            f'"{name}" no longer means cash in a positions file. '
            f'Cash is "{name}{CASH_SUFFIX}", in the stored positions too.'
        )
    for among, name in [
        *((book.cash, name) for name in cash & new),
        *((book.unknown, name) for name in unknown if names.can_be_held(name)),
    ]:
        loading.define(among, name, ALWAYS, {})
    if not (aliases or taken or (unknown and new)):
        return 0
    symbols = loads.read_symbols(loading.connection)
    sought = [
        number
        for number, symbol in enumerate(symbols)
        if symbol in taken
        or not aliases.isdisjoint(own := symbol.split(SEPARATOR))
        or (len(own) > 1 and not new.isdisjoint(own))
    ]
    portfolios, stored = snapshots_with(loading.connection, sought)
    if not portfolios:
        return 0
    return int(
        store_holdings(
            loading, [with_present_names(names, symbols, portfolios, stored, aliases, taken, unknown)], names
        ).new.sum()
    )


def with_present_names(
    names: Names,
    symbols: list[str],
    portfolios: list[str],
    stored: Snapshots,
    aliases: set[str],
    taken: set[str],
    unknown: set[str],
) -> Holdings:
    """Stored holdings, looked up again where they were given by one of the `aliases` or held as `unknown`. The `taken`
    names meant cash, and now mean something else."""

    def renamed(held: Held, day: date) -> Held:
        if held.instrument in taken:
            cash = names.find(Identity((held.instrument + CASH_SUFFIX,), ""), day, "")
            return held._replace(instrument=cash or "", given="")
        given = tuple((held.given or held.instrument).split(SEPARATOR))
        if aliases.isdisjoint(given) and held.instrument not in unknown:
            return held
        found = names.find(Identity(given, given[0], is_security=True), day, "")
        name = found or (held.instrument if held.instrument in given else given[0])
        return held._replace(instrument=name, given="" if given == (name,) else SEPARATOR.join(given))

    lengths = np.diff(stored.bounds)
    dates, absent = np.repeat(stored.dates, lengths), np.full(len(stored.sizes), -1)
    eras = np.searchsorted(np.array(names.alias_days, "datetime64[D]"), dates, "right")
    optional = stored.given, stored.currencies, stored.value_currencies
    parts = stored.instruments, *(absent if own is None else own for own in optional), eras
    cases, firsts, codes = np.unique(np.stack(parts, axis=1), axis=0, return_index=True, return_inverse=True)
    symbols = [*symbols, ""]
    held = [
        renamed(Held(*(symbols[number] for number in case[:-1])), dates[row].item())
        for case, row in zip(cases.tolist(), firsts, strict=True)
    ]
    holders = Coded(np.repeat(stored.holders, lengths), list(portfolios))
    return Holdings(holders, dates, Coded(codes.ravel(), held), stored.sizes, stored.is_amount, stored.values)
