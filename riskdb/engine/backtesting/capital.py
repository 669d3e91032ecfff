"""Each day's capital. This module gathers the series that it rests on, and the portfolio's regime has the formula."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from riskdb.arrays import Days, Flags, Floats, Ints, run_offsets
from riskdb.engine.backtesting.columns import NEVER, find, joined, key, select, values_at
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.supervision import REGIME_LIST, Supervision
from riskdb.engine.backtesting.traffic_light import official_days
from riskdb.engine.daily.stressed_risk import STRESSED_RISK
from riskdb.engine.standardised.tables import TOTALS
from riskdb.regulation.multiplied_charge import trailing_mean
from riskdb.regulation.regime import LOADED, Regime
from riskdb.regulation.regimes import DEFAULT_REGIME, REGIMES
from riskdb.store.figures.read import FigureReader, Rows
from riskdb.store.figures.tables import backfill_indexes, figure_table
from riskdb.store.server.tables import FLAG, FLOAT, NAME, TEXT, one_of

_PARTS = "charge", "model_charge", "var_10d_avg", "var_charge", "stressed_avg", "stressed_charge"
_MEASURES = list(dict.fromkeys(regime.stressed_measure.figure for regime in REGIME_LIST))
# The place in _MEASURES of each regime's stressed figure.
_MEASURE_OF = np.array([_MEASURES.index(regime.stressed_measure.figure) for regime in REGIME_LIST])
STANDARDISED_COLUMNS = "charge", "modelled", "other"
# The charges that riskdb computes where none is loaded, each with the column of the days that has it.
_COMPUTED = {
    "non_modellable": "ses",
    "standardised": "charge",
    "standardised_modelled": "modelled",
    "standardised_other": "other",
}


@dataclass
class _CapitalDays:
    """The days `at` some places in a `history`, which is in the order of its portfolios and days.

    A mean is of the figures as they were reported. It starts afresh where the currency changes, and that of the
    stressed figure also where a change of regime makes it another measure.
    """

    history: Rows
    at: Ints
    multiplier: Floats
    supervision: Supervision
    regime: Regime

    def latest(self, series: str) -> Floats:
        return self._whole(series)[self.at]

    def mean(self, series: str, days: int) -> Floats:
        self._require_earlier_days(days - 1)
        return trailing_mean(self._whole(series), self._starts(series), self.at, days)

    def mean_of_weeks(self, series: str, weeks: int) -> Floats:
        self._require_earlier_days(7 * weeks - 1)
        keys = key(self.history["portfolio"], self.history["as_of"])
        first_in_weeks = np.searchsorted(keys, keys[self.at] - 7 * weeks, "right")
        return trailing_mean(self._whole(series), np.maximum(self._starts(series), first_in_weeks), self.at, 7 * weeks)

    def _require_earlier_days(self, count: int) -> None:
        """A daily run has read only so many, and a longer mean would silently be cut short."""
        if count > self.regime.earlier_days:
            raise ValueError(f'The regime "{self.regime.name}" takes a mean that needs its earlier_days to be {count}.')

    def _whole(self, series: str) -> Floats:
        history, charge = self.history, series.removeprefix(LOADED)
        if charge not in (known := ("var_10d", "stressed", *self.regime.charges)):
            raise ValueError(f'The regime "{self.regime.name}" asks for "{series}", and has only {", ".join(known)}.')
        if series not in history:
            history[series] = loaded = self.supervision.dated(charge, history["portfolio"], history["as_of"])
            if _COMPUTED.get(series) in history:
                history[series] = np.where(np.isnan(loaded), history[_COMPUTED[series]], loaded)
        return history[series]

    def _starts(self, series: str) -> Ints:
        """The place of the first day that each day's mean may include."""
        unchanged = ["portfolio", "currency", "measure"] if series == "stressed" else ["portfolio", "currency"]
        breaks = np.unique(np.concatenate([run_offsets(self.history[name]) for name in unchanged]))
        return breaks[np.searchsorted(breaks, self.at, side="right") - 1]


def capital_rows(days: Rows, earlier: Rows, supervision: Supervision) -> Rows:
    """The capital of some days, which have the official ten-day VaR, the `stressed` figure and the light's multiplier.

    `earlier` are the stored rows of capital before them.
    """
    unknown = {name: np.full(len(earlier["as_of"]), np.nan) for name in _COMPUTED.values() if name in days}
    earlier = unknown | earlier
    history = joined([{name: days[name] for name in earlier}, earlier])
    order = np.argsort(key(history["portfolio"], history["as_of"]), kind="stable")
    history, at = select(history, order), np.flatnonzero(order < len(days["as_of"]))
    days, regimes = select(days, order[at]), supervision.regimes(history["portfolio"], history["as_of"])
    history["measure"], regimes = _MEASURE_OF[regimes], regimes[at]
    floor, base = (
        supervision.dated(name, days["portfolio"], days["as_of"]) for name in ("multiplier", "base_multiplier")
    )
    add_on = days["multiplier"] - np.array([regime.traffic_light.multipliers[0] for regime in REGIME_LIST])[regimes]
    # Rounding makes 3.5 + (3.4 - 3) exactly 3.9.
    ruled = np.fmax(floor, np.round(base + add_on, 12))
    has_multiplier = np.array([regime.has_capital and not regime.is_standardised for regime in REGIME_LIST])[regimes]
    multipliers = np.where(has_multiplier, np.fmax(days["multiplier"], ruled), np.nan)

    rows = {name: days[name] for name in ("as_of", "portfolio", "model", "currency", "var_10d")}
    rows |= {"regime": regimes, "stressed_measure": _MEASURE_OF[regimes], "multiplier": multipliers}
    rows["ses"] = days["ses"] if "ses" in days else np.full(len(at), np.nan)
    rows |= {"is_ruled": ruled > days["multiplier"], "lacks": np.empty(len(at), object)}
    rows |= {name: np.full(len(at), np.nan) for name in (*_PARTS, "stressed", "rwa_factor")}
    for number in np.unique(regimes).tolist():
        regime, own = REGIME_LIST[number], regimes == number
        capital = regime.assess(_CapitalDays(history, at[own], multipliers[own], supervision, regime))
        for name in _PARTS:
            rows[name][own] = getattr(capital, name)
        rows["stressed"][own] = days["stressed"][own] if regime.uses_stress_period else np.nan
        rows["rwa_factor"][own] = regime.rwa_factor
        rows["lacks"][own] = _listed(capital.lacking)
    return rows | {"rwa": rows["charge"] * rows["rwa_factor"]}


def _listed(lacking: Mapping[str, Flags]) -> np.ndarray | str:
    """For each day, the names of the parts that it lacks."""
    if not lacking:
        return ""
    marks = np.array(list(lacking.values()))
    # Days that lack the same parts get the same number, and so share one text.
    combinations = 2 ** np.arange(len(marks)) @ marks
    _, firsts, cases = np.unique(combinations, return_index=True, return_inverse=True)
    texts = [", ".join(np.array(list(lacking))[marks[:, day]]) for day in firsts.tolist()]
    return np.array(texts, object)[cases]


def earlier_rows(reader: FigureReader, since: Days, supervision: Supervision) -> Rows:
    """The stored capital before each portfolio's day, as far back as any mean can reach."""
    columns = ["as_of", "var_10d", "stressed", "currency"]
    if not supervision.own:
        # With nothing loaded, the only mean is that of VaR.
        return reader.before(_TABLE, columns, since, DEFAULT_REGIME.average_days - 1)
    count = max(regime.earlier_days for regime in supervision.regimes_in_use())
    return reader.before(_TABLE, [*columns, "ses"], since, count)


def _rows(backtests: Backtests) -> Rows:
    """A row for each official estimate that riskdb computed, and for each day whose capital is its standardised charge.

    Under a regime without capital, a row has no multiplier.
    """
    days, supervision, batch = backtests.once(official_days), backtests.supervision, backtests.batch
    supervised_since = np.where(supervision.which(), batch.since, NEVER)
    stressed = backtests.reader.since(STRESSED_RISK.table, ["as_of", "model", "ses", *_MEASURES], supervised_since)
    at, measures = backtests.find(stressed, days), _MEASURE_OF[supervision.regimes(days["portfolio"], days["as_of"])]
    days = {**days, "stressed": np.choose(measures, [values_at(stressed[name], at, np.nan) for name in _MEASURES])}
    if supervision.own:
        days = _with_standardised(backtests, {**days, "ses": values_at(stressed["ses"], at, np.nan)}, supervised_since)
    return capital_rows(days, earlier_rows(backtests.reader, batch.since, supervision), supervision)


def _with_standardised(backtests: Backtests, days: Rows, since: Days) -> Rows:
    """The days with their standardised charges, and with those that need nothing else and have no estimate."""
    totals = backtests.reader.since(TOTALS, ["as_of", "currency", *STANDARDISED_COLUMNS], since)
    keys = key(totals["portfolio"], totals["as_of"])
    is_alone = backtests.supervision.of_regime(lambda own: own.is_standardised, totals["portfolio"], totals["as_of"])
    alone = select(totals, is_alone & ~np.isin(keys, key(days["portfolio"], days["as_of"])))
    blank = {name: np.full(len(alone["as_of"]), np.nan) for name in ("var_10d", "multiplier", "stressed", "ses")}
    added = {name: alone[name] for name in ("portfolio", "as_of", "currency")} | blank
    added["model"] = np.full(len(alone["as_of"]), -1)
    days = joined([{name: days[name] for name in added}, added])
    at = find(keys, key(days["portfolio"], days["as_of"]))
    return days | {name: values_at(totals[name], at, np.nan) for name in STANDARDISED_COLUMNS}


_TABLE = figure_table(
    "capital",
    {"model": NAME.or_null, "currency": NAME, "regime": one_of(list(REGIMES)), "stressed_measure": one_of(_MEASURES)}
    | dict.fromkeys((*_PARTS, "stressed", "rwa", "multiplier", "var_10d", "ses"), FLOAT.or_null)
    | {"rwa_factor": FLOAT, "is_ruled": FLAG, "lacks": TEXT},
    indexes=backfill_indexes("as_of"),
)
CAPITAL = BacktestFigure(_TABLE, _rows)
