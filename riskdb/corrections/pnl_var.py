"""Withdrawing loaded P&L and VaR."""

from riskdb.book.definitions import ALWAYS
from riskdb.corrections.definitions import counts
from riskdb.corrections.record import Record, as_of
from riskdb.ingest.loading import Loading
from riskdb.store.inputs import pnl_var
from riskdb.store.inputs.pnl_var import Figures
from riskdb.store.inputs.stated import Cell


def restore_reported(loading: Loading, record: Record, kind: str) -> str:
    """Give each figure that a turned load stated the value of the latest load in force that states it, or none."""
    if not (statements := record.statements(kind)):
        return ""
    connection, columns = loading.connection, pnl_var.columns_of(kind)[1]
    series = {name for name, _ in statements} | {one.name for own in statements.values() for one in own}
    versions = pnl_var.read_reported_versions(connection, kind, {pnl_var.series_key(kind, name)[0] for name in series})
    nothing: Figures = (None,) * len(columns)
    rows: dict[Cell, Figures] = {}
    for (name, day), own in statements.items():
        latest = (
            next((one for one in own if one.columns is None or column in one.columns), None) for column in columns
        )
        figures = tuple(
            one and (as_of(versions[one.name, day], one.load_id) or nothing)[at] for at, one in enumerate(latest)
        )
        if figures != (as_of(versions.get((name, day), {}), loading.load.id) or nothing):
            rows[name, day] = figures
    pnl_var.restore_reported(connection, loading.load.id, kind, rows)

    portfolios = {pnl_var.series_key(kind, name)[0] for name, _ in rows}
    first_days = pnl_var.first_reported_days(connection, portfolios)
    for name in portfolios:
        if name in first_days:
            loading.define(loading.book.reported, name, ALWAYS, first_days[name])
        else:
            loading.remove(loading.book.reported, name, ALWAYS)
    gone = sum(figures == nothing for figures in rows.values())
    return counts(gone, len(rows) - gone, len(statements))
