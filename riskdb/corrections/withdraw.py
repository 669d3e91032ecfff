"""Taking back a load, or some prices."""

from datetime import date

from riskdb.corrections.definitions import check_remaining, restore_definitions
from riskdb.corrections.names import Renaming
from riskdb.corrections.pnl_var import restore_reported
from riskdb.corrections.positions import Sources, check_positions_again, restore_positions
from riskdb.corrections.prices import Rewritten, check_prices_again, restore_prices, withdraw_factor
from riskdb.corrections.record import Record
from riskdb.corrections.rename import rename_in_turn
from riskdb.errors import printable
from riskdb.ingest.changed_terms import changed_terms
from riskdb.ingest.load import LoadReport
from riskdb.ingest.loading import NAMES_LISTED, Loading
from riskdb.outdating.marking import mark_load, unmark_restored
from riskdb.outdating.summary import read_outdated
from riskdb.settings import Settings
from riskdb.store.figures import runs
from riskdb.store.inputs import loads
from riskdb.store.inputs.loads import OpenLoad
from riskdb.store.inputs.stated import PNL, SNAPSHOT, VAR
from riskdb.store.server.database import Connection, Lock, database_url, take_turn
from riskdb.store.server.schema import open_store


def withdraw_load(settings: Settings, number: int, reason: str) -> LoadReport:
    """Store a load that leaves the inputs as they would be without the numbered one."""
    url = database_url(settings)
    with open_store(url) as connection:
        if Record(connection, number).loads[number].renames:
            return _rename_back(connection, url, settings, number, reason)
        with loads.open_load(connection, "withdraw", [{"kind": "withdrawal", "source": f"load {number}"}]) as load:
            record, loading = Record(connection, number), _loading(connection, load, settings, reason)
            load.withdraws, load.out_of_force = number, sorted(record.out_of_force)
            summaries = restore_definitions(loading, record)
            rewritten = restore_prices(loading, record)
            sources, summaries["positions"] = restore_positions(loading, record)
            summaries |= {kind: restore_reported(loading, record, kind) for kind in (PNL, VAR)}
            again = ", ".join(map(str, sorted(record.turned & record.in_force)))
            headline = f"Load {load.id} withdraws load {number}" + (
                f", so load {again} counts again." if again else "."
            )
            if record.overriding:
                later = ", ".join(map(str, sorted(record.overriding)[-NAMES_LISTED:]))
                loading.findings.append(
                    f"Some of what load {number} stated was stated again by load {later}, which stays in force. "
                    "If that repeats the mistake, withdraw it too."
                )
            return _finish(loading, headline, {"prices": rewritten.summary, **summaries}, rewritten, sources)


def withdraw_prices(settings: Settings, factor: str, day: date | None, reason: str) -> LoadReport:
    """Store a load that takes back a factor's value of one day, or all its values."""
    subject = f'the price of "{factor}" on {day}' if day else f'the prices of "{factor}"'
    with (
        open_store(database_url(settings)) as connection,
        loads.open_load(connection, "withdraw", [{"kind": "withdrawal", "source": subject}]) as load,
    ):
        loading = _loading(connection, load, settings, reason)
        rewritten = withdraw_factor(loading, factor, day)
        return _finish(loading, f"Load {load.id} withdraws {subject}.", {"prices": rewritten.summary}, rewritten, {})


def _loading(connection: Connection, load: OpenLoad, settings: Settings, reason: str) -> Loading:
    load.has_changes, load.reason = True, reason
    return Loading(connection, load, loads.book_to_change(connection, load.id, settings.base_currency), [])


def _finish(
    loading: Loading, headline: str, summaries: dict[str, str], rewritten: Rewritten, sources: Sources
) -> LoadReport:
    """Check what is left, bring the findings up to date, and mark what is outdated."""
    connection, load = loading.connection, loading.load
    check_remaining(loading)
    loading.notes.clear()
    check_prices_again(loading, rewritten)
    check_positions_again(loading, sources)
    loading.write(*loading.changed.by_kind)
    load.notes = list(map(printable, loading.notes))
    mark_load(connection, load.id)
    unmark_restored(connection, load.id)
    outdated = read_outdated(connection, load.id)
    notes = [*loading.notes, *loading.findings, *outdated.notes]
    said = {kind: summary for kind, summary in summaries.items() if summary}
    return LoadReport(load.id, said, notes, changes=changed_terms(loading), headline=headline)


def _rename_back(connection: Connection, url: str, settings: Settings, number: int, reason: str) -> LoadReport:
    runs.take_run_turn(connection)
    with connection.transaction():
        take_turn(connection, Lock.LOAD)
        record = Record(connection, number)
        old, new = record.loads[number].renames or []
        renaming = Renaming(record.present_name(SNAPSHOT, new, number), old)
        return rename_in_turn(connection, url, settings, renaming, reason, (number, sorted(record.out_of_force)))
