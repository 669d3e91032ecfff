"""Computing one batch: estimates, hypothetical P&L with its probability under each model, and failures."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from riskdb.arrays import Flags, groups, offsets
from riskdb.book.definitions import Book
from riskdb.engine.daily.attribution import attribute
from riskdb.engine.daily.cautions import find_cautions
from riskdb.engine.daily.results import Calibrated, Sheet, Stressed
from riskdb.engine.daily.rows import figures_of
from riskdb.engine.daily.stale_prices import gap_rows
from riskdb.engine.daily.stress_tests import Stress, read_stresses
from riskdb.engine.daily.stressed_risk import calibrate
from riskdb.engine.planning.batches import Batch
from riskdb.market.history import History
from riskdb.market.scenarios import Scenarios
from riskdb.market.series import Series
from riskdb.measures.forecast import Estimate
from riskdb.measures.methods.table import METHODS, estimate, forecast
from riskdb.measures.model import ScenarioSet
from riskdb.measures.notes import Note
from riskdb.regulation.regimes import FRTB, REGIMES
from riskdb.store.figures import write
from riskdb.store.figures.runs import Inputs, Run
from riskdb.store.figures.write import Figures
from riskdb.store.inputs import loads
from riskdb.store.inputs.positions import read_snapshots, read_warned
from riskdb.store.inputs.prices import read_blocked, read_prices, read_splits
from riskdb.store.server.database import Connection
from riskdb.valuation.holdings import Holdings, Positions
from riskdb.valuation.pricing import Valuation
from riskdb.valuation.revaluation import Market, Revaluation


def store_estimates(connection: Connection, run: Run, number: int, batch: Batch) -> Flags:
    """Returns which of the batch's due figures failed."""
    if batch.revisits:
        # An attribution that is stored is brought up to date with its estimate.
        days, detailed = batch.days[batch.as_of].tolist(), batch.detailed.copy()
        for portfolio, day in write.attributed_days(connection, run, batch.portfolios, days):
            detailed[days.index(day), batch.portfolios.index(portfolio)] = True
        batch = replace(batch, detailed=detailed)
    positions, market, stresses = read_inputs(connection, run.inputs, batch)
    sheet = compute(batch, positions, market, stresses)
    gaps = Figures(gap_rows(batch, market, run.inputs.carry_days))
    write.write_batch(connection, run, number, {**figures_of(sheet), "notice": gaps})
    return sheet.failed()


def read_inputs(connection: Connection, inputs: Inputs, batch: Batch) -> tuple[Positions, Market, list[Stress]]:
    kinds = ["factor", "instrument", "stress", "cash", "unknown", "doubt"]
    definitions = loads.read_definitions(connection, inputs.last_load, kinds)
    book, symbols = Book(definitions, inputs.base_currency), loads.read_symbols(connection)
    first, last = batch.days[batch.as_of[[0, -1]]]
    snapshots = read_snapshots(connection, inputs.last_load, batch.members.holders, first, last)
    positions = Positions(snapshots, symbols, batch.members, batch.currencies)
    instruments = [book.instrument(name) for name in positions.instruments]
    warned = read_warned(connection, inputs.last_load, batch.members.holders)
    positions.cautions = find_cautions(book, snapshots, batch.members.holders, warned, instruments, symbols)
    names = {name for instrument in instruments for name in instrument.requirements.factors}
    names.update(
        tenor.name
        for curve in {name for one in instruments for name in one.requirements.curves}
        for tenor in book.curves[curve]
    )
    names.update(name for slot in batch.slots for name in slot.model.consulted)
    currencies = {name for instrument in instruments for name in instrument.pair or [instrument.currency]}
    if len(currencies.union(positions.currencies)) > 1:
        names.update(name for name in symbols if 6 <= len(name) <= 8 and book.factor(name).kind == "fx")
    names = book.with_proxies(names)
    numbers = np.array([number for number, name in enumerate(symbols) if name in names], np.int64)
    observations = read_prices(connection, inputs.last_load, numbers, batch.dates)
    factors = [book.factor(symbols[number]) for number in numbers.tolist()]
    splits, blocked = (
        read_splits(connection, inputs.last_load, numbers),
        read_blocked(connection, inputs.last_load, numbers),
    )
    history = History(factors, batch.days, batch.dates, observations, inputs.carry_days, splits, blocked)
    for row, own in splits.items():
        held = [(at, one) for at, one in enumerate(instruments) if one.factor == factors[row].name]
        for day, ratio in own:
            if day <= last:
                becomes: dict[float, list[int]] = {}
                for at, one in held:
                    becomes.setdefault(one.on_split(day.astype(date), ratio), []).append(at)
                for multiple, places in becomes.items():
                    positions.split(day, multiple, places)
    series = Series(factors, history.levels, history.changes, batch.number, int(batch.as_of[0]))
    scenarios = Scenarios(series, history.unbroken, history.proxied)
    periods = {}
    for period, (days, dates, count) in batch.periods.items():
        observations = read_prices(connection, inputs.last_load, numbers, dates)
        periods[period] = History(factors, days, dates, observations, inputs.carry_days, splits, blocked), count
    is_frtb = any(mandate.regime == FRTB.name for mandate in batch.mandates.values())
    valuation = Valuation(history, instruments, positions.currencies)
    market = Market(history, scenarios, valuation, periods, book.treatment(factors) if is_frtb else None)
    return positions, market, list(read_stresses(connection, inputs, book, numbers, factors, splits))


def compute(batch: Batch, positions: Positions, market: Market, stresses: Sequence[Stress] = ()) -> Sheet:
    sheet = Sheet(batch)
    sets: dict[tuple[ScenarioSet, int], list[int]] = {}
    for place, slot in enumerate(batch.slots):
        sets.setdefault((slot.model.scenarios, slot.model.needs), []).append(place)
    for i, day in enumerate(batch.as_of.tolist()):
        _refuse_unknown_days(sheet, i, day)
        holdings, cautions = positions.on(batch.days[day]), positions.cautions
        for row, snapshot in (
            positions.resting_on(batch.days[day], cautions.is_unusable).items() if cautions.reasons else ()
        ):
            sheet.refuse(i, row, cautions.reasons[snapshot])
        _hypothetical(sheet, Revaluation(market, holdings, day), i)
        for (scenario_set, needs), places in sets.items():
            revaluation = Revaluation(market, holdings, day)
            _estimate(sheet, revaluation, i, scenario_set, needs, places)
            for place in places:
                if batch.slots[place].is_official and (stresses or batch.mandates or batch.detailed[i].any()):
                    _explain(sheet, revaluation, positions, stresses, i, place)
        _note_cautions(sheet, positions, holdings, i)
    return sheet


def _note_cautions(sheet: Sheet, positions: Positions, holdings: Holdings, i: int) -> None:
    cautions, day = positions.cautions, sheet.batch.days[sheet.batch.as_of[i]]
    if cautions.is_warned.any():
        sheet.notes[i, list(positions.resting_on(day, cautions.is_warned))] |= Note.POSITIONS_WARNED.value
    if cautions.is_doubtful.any():
        marks = cautions.is_doubtful[holdings.column_instruments[holdings.columns]]
        sheet.notes[i, np.diff(offsets(marks.astype(np.int64))[holdings.bounds]) > 0] |= Note.SERIES_DOUBTED.value


def _refuse_unknown_days(sheet: Sheet, i: int, day: int) -> None:
    """Past the end of its holidays, a calendar cannot say which days a window or a P&L spans."""
    calendar, (today, *tomorrow) = sheet.batch.calendar, sheet.batch.days[day : day + 2].tolist()
    if max([today, *tomorrow]) > calendar.last:
        for row in range(len(sheet.batch.portfolios)):
            (sheet.refuse if today > calendar.last else sheet.refuse_pnl)(i, row, calendar.ending)


def _explain(
    sheet: Sheet, revaluation: Revaluation, positions: Positions, stresses: Sequence[Stress], i: int, place: int
) -> None:
    """Attribute and stress the day's official estimates."""
    batch, rows = sheet.batch, np.flatnonzero(~np.isnan(sheet.of(place)[0, i, :, 0]))
    for row in rows[batch.detailed[i, rows]].tolist():
        found = attribute(revaluation, positions, row, batch.slots[place].model, batch.children.get(row))
        sheet.attributions[i, row, place] = found
    for mandate in dict.fromkeys(batch.mandates.values()):
        if len(own := np.array([row for row in rows.tolist() if batch.mandates.get(row) == mandate])):
            model = batch.slots[place].model
            var_10d = sheet.of(place)[3, i, own, model.confidences.index(REGIMES[mandate.regime].confidence)]
            sheet.calibrated.append(
                Calibrated(i, place, mandate, own, *calibrate(revaluation, own, mandate, model, var_10d))
            )
    for stress in stresses:
        if len(rows) and stress.applies(batch.days[revaluation.day].item()):
            sheet.stresses.append(Stressed(i, place, stress.name, rows, *stress.pnl(revaluation, rows)))


def _estimate(sheet: Sheet, revaluation: Revaluation, i: int, of: ScenarioSet, needs: int, places: list[int]) -> None:
    batch, day = sheet.batch, revaluation.day
    due, tested = sheet.due[i][:, places], sheet.tested[i][:, places] & ~np.isnan(sheet.pnl[i, :, None])
    wanted = np.flatnonzero((due | tested).any(axis=1))
    if day < needs:
        is_cut_short = batch.calendar.first > date.min
        remedy = (
            batch.calendar.beginning if is_cut_short else "Load a longer history, or a model with a shorter window."
        )
        reason = (
            f"The window of {of.least or of.window} changes needs {needs + 1} days of prices, and the calendar has "
            f"{day + 1} so far. {remedy}"
        )
        sheet.failures += [(day, row, places[k], reason) for row, k in np.argwhere(due).tolist()]
        return
    for group in groups(wanted, of.count):
        rows, values, source = revaluation.of(group, of, needs)
        if len(rows) < len(group):
            for row in np.setdiff1d(group, rows).tolist():
                reason = revaluation.fault(row, of, needs)
                sheet.failures += [(day, row, places[k], reason) for k in np.flatnonzero(due[row])]
        for k, place in enumerate(places):
            model, is_due, is_tested = batch.slots[place].model, due[rows, k], tested[rows, k]
            any_due, any_tested = is_due.any(), is_tested.any()
            if not (any_due or any_tested):
                continue
            one_day = forecast(model, source)
            if any_tested:
                sheet.p_values[i, rows, place] = np.where(is_tested, one_day.below(sheet.pnl[i, rows]), np.nan)
            if any_due:
                figures = estimate(model, source, one_day)
                sound = is_due & np.isfinite(figures.es_1d + figures.var_10d).all(axis=1)
                if sound.all():
                    sheet.enter(i, rows, place, values, figures)
                    continue
                sheet.enter(i, rows[sound], place, values[sound], Estimate._make(each[sound] for each in figures))
                reason = f'Model "{batch.slots[place].name}": {METHODS[model.method].refusal}'
                sheet.failures += [(day, row, place, reason) for row in rows[is_due & ~sound]]


def _hypothetical(sheet: Sheet, revaluation: Revaluation, i: int) -> None:
    history, pricing, day = revaluation.market.history, revaluation.pricing, revaluation.day
    due = sheet.due[i, :, -1]
    rows = np.flatnonzero(due | sheet.tested[i].any(axis=1))
    if not len(rows) or day + 1 == len(history.days):
        return
    priced = pricing.price(history.next_day(day))
    values, pnl = priced.revalue(rows)
    sheet.pnl[i, rows] = np.where(np.isnan(values), np.nan, pnl[:, 0])
    if len(failed := rows[np.isnan(values) & due[rows]]):
        # Where the positions had no value to begin with, the estimates' failures have already said so.
        before, _ = pricing.price(history.levels[:, [day, day]].copy()).revalue(failed)
        for row in failed[~np.isnan(before)].tolist():
            reason = pricing.fault(priced, row, lambda factor: history.fault(factor, day + 1, 1))
            sheet.failures.append((day, row, len(sheet.batch.slots), reason))
