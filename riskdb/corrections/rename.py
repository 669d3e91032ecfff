"""Renaming a portfolio. In one transaction, a load moves its inputs to the new name and a run moves its figures."""

from dataclasses import replace
from datetime import date

from riskdb.backtest_statistics.statistics import REASONS
from riskdb.corrections.names import OF_PORTFOLIOS, Renaming
from riskdb.corrections.record import as_of
from riskdb.engine.figure_tables import FIGURE_TABLES
from riskdb.errors import RiskdbError, suggestion
from riskdb.ingest.load import LoadReport
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.outdating.summary import read_outdated
from riskdb.settings import Settings
from riskdb.store.figures import outdated, renaming, runs
from riskdb.store.figures.outdated import Mark
from riskdb.store.inputs import loads, pnl_var
from riskdb.store.inputs.positions import restore_snapshots, snapshot_sizes
from riskdb.store.inputs.stated import PNL, VAR
from riskdb.store.server.database import Connection, database_url
from riskdb.store.server.schema import open_store


def rename(settings: Settings, old: str, new: str, reason: str | None = None) -> LoadReport:
    try:
        new = parse_name(new.strip() or "\n")
    except ValueError as error:
        raise RiskdbError(f"The new name {error if new.strip() else 'is empty. Give one.'}") from None
    url = database_url(settings)
    with open_store(url) as connection:
        runs.take_run_turn(connection)
        with connection.transaction():
            return rename_in_turn(connection, url, settings, Renaming(old, new), reason)


def rename_in_turn(
    connection: Connection,
    url: str,
    settings: Settings,
    names: Renaming,
    reason: str | None,
    withdrawal: tuple[int, list[int]] | None = None,
) -> LoadReport:
    """Rename a portfolio, once the caller has the runs' turn and a transaction.

    `withdrawal` is the load that this undoes, with all the loads that are then out of force.
    """
    with loads.open_load(
        connection, "withdraw" if withdrawal else "rename", [{"kind": "rename", "source": f"{names.old} → {names.new}"}]
    ) as load:
        load.has_changes, load.reason, load.renames = True, reason, list(names)
        load.withdraws, load.out_of_force = withdrawal or (None, None)
        loading = Loading(connection, load, loads.book_to_change(connection, load.id, settings.base_currency), [])
        _check(loading, names)
        has_waiting_limits = outdated.first_waiting_limit(connection, [names.old], (date.min, date.max))
        first_changed = _move_inputs(loading, names)
    undoing = f"withdraws load {withdrawal[0]}, and so " if withdrawal else ""
    headline = f'Load {load.id} {undoing}renames "{names.old}" to "{names.new}".'
    if (pinned := runs.last_inputs(connection)) is None:
        return LoadReport(load.id, {}, [], headline=headline)

    last_day = runs.last_published_day(connection) or date.today()
    days, models = (
        renaming.published_span(connection, names.old) or (last_day, last_day),
        renaming.models_of(connection, names.old),
    )
    said = f'Renamed "{names.old}" to "{names.new}"' + (f": {reason}" if reason else ".")
    run = runs.start_run(
        connection, url, replace(pinned, last_load=load.id), models, days, said, REASONS, portfolios=names
    )
    count = renaming.move_figures(connection, run, FIGURE_TABLES, *names)
    outdated.restate_limits(connection, run, names, (date.min, date.max))
    if first_changed and first_changed <= days[1]:
        outdated.add_marks(
            connection, [Mark([names.new], "daily", max(first_changed, days[0]), days[1], load_id=load.id)]
        )
    runs.publish(connection, run)
    notes = read_outdated(connection, load.id).notes
    if has_waiting_limits:
        notes.append("The limits that were waiting to be applied to its signed-off days now apply there.")
    return LoadReport(
        load.id, {"figures": f"{count:,} moved to the new name by run {run.id}"}, notes, headline=headline
    )


def _check(loading: Loading, names: Renaming) -> None:
    known = loading.book.portfolio_names()
    if names.old not in known:
        raise RiskdbError(
            f'There is no portfolio "{names.old}". {suggestion(names.old, known, "reporting.portfolios lists them.")}'
        )
    for other in (name for name in known if name.casefold() == names.new.casefold()):
        if other == names.old and other != names.new:
            continue
        raise RiskdbError(
            f'There is already a portfolio "{other}", and two cannot be merged. Choose another name. If it was '
            "opened by mistake, withdraw its loads first."
        )
    if renaming.published_span(loading.connection, names.new):
        raise RiskdbError(
            f'Figures are still published under the name "{names.new}". `riskdb run --outdated` withdraws them.'
        )


def _move_inputs(loading: Loading, names: Renaming) -> date | None:
    """Returns the first day on which other models cover the portfolio under its new name, if there is one."""
    connection, book, load_id = loading.connection, loading.book, loading.load.id
    setups = {day: book.setup(names.old, day) for day in book.turning_days(names.old)}
    for kind in sorted({*OF_PORTFOLIOS, "model"}):
        among = book.of(kind)
        for name, since, terms in [
            (name, *version) for name, versions in among.items() for version in versions.items()
        ]:
            if (new_name := names.name(kind, name)) != name:
                loading.remove(among, name, since)
            loading.define(among, new_name, since, names.terms(kind, terms))
    loading.write(*loading.changed.by_kind)

    dates = [day for day, _ in snapshot_sizes(connection, load_id, {names.old: date.min}).get(names.old, ())]
    sources = {(names.new, day): (names.old, load_id - 1) for day in dates} | {
        (names.old, day): (names.old, 0) for day in dates
    }
    restore_snapshots(connection, load_id, sources)
    for kind in (PNL, VAR):
        rows: dict[tuple[str, date], pnl_var.Figures] = {}
        for (series, day), versions in pnl_var.read_reported_versions(connection, kind, [names.old]).items():
            figures = as_of(versions, load_id) or ()
            if any(figure is not None for figure in figures):
                rows |= {(names.name(kind, series), day): figures, (series, day): (None,) * len(figures)}
        pnl_var.restore_reported(connection, load_id, kind, rows)
    return min((day for day, setup in setups.items() if book.setup(names.new, day) != setup), default=None)
