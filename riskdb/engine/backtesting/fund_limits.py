"""Each day's net assets, a fund's VaR against its regime's limit, and what its rules then ask for.

This module gathers the days and follows each breach. The rules are in riskdb/regulation/funds.py.
"""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from riskdb.engine.backtesting.columns import NEVER, key, select
from riskdb.engine.backtesting.figure import BacktestFigure, Backtests
from riskdb.engine.backtesting.supervision import Supervised
from riskdb.engine.backtesting.traffic_light import official_days
from riskdb.engine.daily.failures import FAILURES
from riskdb.engine.daily.fund_var import FUND_VAR
from riskdb.engine.daily.var import ESTIMATES
from riskdb.regulation.funds import Breach, Finding, FundDay, is_over, percentages
from riskdb.regulation.regimes import fund_rules
from riskdb.store.figures.read import Rows
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLAG, FLOAT, INTEGER, NAME, TEXT

# Net assets are doubted once they are so many days old, or so many times the market value or as small a part of it.
OLD_NAV_DAYS = 35
NAV_MULTIPLE = 20
_OF_VAR = "history", "tested_var", "benchmark_var", "benchmark_value"
_PERCENTS = "nav", "var_percent", "benchmark_var_percent", "ratio"

# One day of one fund, by column.
Row = dict[str, Any]


def _net_assets(backtests: Backtests) -> Rows | None:
    """A row for each official estimate on whose day some loaded net assets stand."""
    supervision = backtests.supervision
    if not supervision.which(lambda own: "nav" in own.dated).any():
        return None
    days = backtests.once(official_days)
    rows = {name: days[name] for name in ("as_of", "portfolio", "model")}
    rows["nav"] = supervision.dated("nav", days["portfolio"], days["as_of"])
    dates = supervision.in_force(
        lambda own: {day: day for day in own.dated.get("nav", ())}, days["portfolio"], days["as_of"], date.min
    )
    return select(rows | {"nav_date": dates.astype("datetime64[D]")}, ~np.isnan(rows["nav"]))


def _is_fund(own: Supervised) -> bool:
    return any(setup.is_fund for setup in own.setups.values())


def _fund_days(backtests: Backtests) -> Iterator[Row]:
    """The days that have a fund's official VaR, in the order of their portfolios and days."""
    reader, since = backtests.reader, np.where(backtests.supervision.which(_is_fund), backtests.batch.since, NEVER)
    var = reader.since(FUND_VAR.table, ["as_of", "model", *_OF_VAR], since)
    values = reader.since(ESTIMATES.table, ["as_of", "model", "market_value"], since)
    days = backtests.once(official_days)
    days = select(days, np.argsort(key(days["portfolio"], days["as_of"])))
    days = select(days, backtests.find(var, days) >= 0)
    rows = {name: days[name] for name in ("as_of", "portfolio", "model", "counted")}
    rows |= select({name: var[name] for name in _OF_VAR}, backtests.find(var, days))
    rows["market_value"] = values["market_value"][backtests.find(values, days)]
    net_assets = backtests.once(_net_assets)
    loaded = {(own["portfolio"], own["as_of"]): own for own in _each(net_assets or {})}
    return (row | loaded.get((row["portfolio"], row["as_of"]), {}) for row in _each(rows))


def _each(rows: Rows) -> Iterator[Row]:
    return (dict(zip(rows, own, strict=True)) for own in zip(*(rows[name].tolist() for name in rows), strict=True))


def _tested_days(backtests: Backtests) -> list[tuple[Row, list[Finding]]]:
    """Each day's row and findings. A breach goes on from the stored row before, and through days that failed."""
    supervision, reader, found = backtests.supervision, backtests.reader, list[tuple[Row, list[Finding]]]()
    if not (is_fund := supervision.which(_is_fund)).any():
        return found
    since = np.where(is_fund, backtests.batch.since, NEVER)
    stored = reader.before(_LIMITS, ["as_of", "breach_since", "days_in_breach", "overdue_on"], since, 1)
    latest = {own["portfolio"]: own for own in _each(stored)}
    since[stored["portfolio"]] = stored["as_of"]
    failed: dict[int, list[date]] = {}
    for own in _each(reader.days_since(FAILURES.table, since)):
        failed.setdefault(own["portfolio"], []).append(own["as_of"])
    for row in _fund_days(backtests):
        portfolio, breach = row["portfolio"], None
        if (before := latest.get(portfolio)) and before["days_in_breach"]:
            breach = Breach(before["breach_since"], before["days_in_breach"], before["overdue_on"])
            for day in sorted(day for day in failed.get(portfolio, ()) if before["as_of"] < day < row["as_of"]):
                breach = breach.continued(day)
        if tested := _tested(row, supervision.own[portfolio], breach):
            latest[portfolio] = tested[0]
            found.append(tested)
    return found


def _tested(row: Row, supervised: Supervised, earlier: Breach | None) -> tuple[Row, list[Finding]] | None:
    """Test one day, given any breach of the day before. Without a limit, a benchmark or net assets, it has no row."""
    day, setup = row["as_of"], supervised.setups[max(own for own in supervised.setups if own <= row["as_of"])]
    rules = fund_rules(setup.regime)
    if math.isnan(limit := rules.limit(setup.fund)) and not setup.fund.benchmark and "nav" not in row:
        return None
    nav = row["nav" if "nav" in row else "market_value"]
    own, of_benchmark, ratio = percentages(row["tested_var"], nav, row["benchmark_var"], row["benchmark_value"])
    used = ratio if setup.fund.benchmark else own
    is_tested, is_breach = not math.isnan(used + limit), is_over(used, limit)
    breach = earlier.continued(day) if earlier else Breach(day) if is_breach else None
    # A day that cannot be tested does not show that the fund is back within its limit.
    if math.isnan(limit) or (is_tested and not is_breach):
        breach = None
    ended = earlier if is_tested and not is_breach else None
    today = FundDay(day, setup.fund, used, limit, breach, ended, row["counted"], row["history"])
    figures = dict(zip(_PERCENTS, (nav, own, of_benchmark, ratio), strict=True))
    figures |= {"var_limit": limit, "is_tested": is_tested, "overshootings": row["counted"]}
    figures |= dict(zip(("breach_since", "days_in_breach", "overdue_on"), breach or (None, 0, None), strict=True))
    return row | figures, [*rules.findings(today), *_doubts(row, nav)]


def _doubts(row: Row, nav: float) -> Iterator[Finding]:
    if nav <= 0:
        yield "net_assets", "has no net assets above zero, so its VaR cannot be tested. Load them in a nav file."
    elif "nav" in row and (row["as_of"] - row["nav_date"]).days > OLD_NAV_DAYS:
        yield "net_assets", f"is tested on its net assets of {row['nav_date']}, which are old. Load later ones."
    elif row["market_value"] > 0 and abs(math.log(nav / row["market_value"])) > math.log(NAV_MULTIPLE):
        text = f"has net assets of {nav:,.2f}, and positions worth {row['market_value']:,.2f}."
        yield "net_assets", f"{text} Check that they are the whole fund's, in whole units, and not those of one share."
    if row["benchmark_var"] <= 0:
        yield "benchmark", "has a benchmark whose VaR is not above zero, so the two have no ratio. Choose another."


def _limit_rows(backtests: Backtests) -> Rows | None:
    if not (rows := [row for row, _ in backtests.once(_tested_days)]):
        return None
    types = {name: "datetime64[D]" for name, column in _LIMITS.columns.items() if column.sql == "date"}
    return {name: np.array([row[name] for row in rows], types.get(name)) for name in _LIMITS.content}


def _finding_rows(backtests: Backtests) -> Rows | None:
    tested = backtests.once(_tested_days)
    if not (found := [(row["as_of"], row["portfolio"], *own) for row, findings in tested for own in findings]):
        return None
    types = {"as_of": "datetime64[D]", "portfolio": "int64", "finding": "object", "message": "object"}
    return {name: np.array(own, types[name]) for name, own in zip(types, zip(*found, strict=True), strict=True)}


_LIMITS = figure_table(
    "fund_limit",
    {"model": NAME, "is_tested": FLAG, "overshootings": INTEGER, "days_in_breach": INTEGER}
    | dict.fromkeys((*_PERCENTS, "var_limit"), FLOAT.or_null)
    | dict.fromkeys(("breach_since", "overdue_on"), DAY.or_null),
)
NET_ASSETS = BacktestFigure(figure_table("net_assets", {"model": NAME, "nav": FLOAT, "nav_date": DAY}), _net_assets)
FUND_LIMITS = BacktestFigure(_LIMITS, _limit_rows)
FUND_FINDINGS = BacktestFigure(
    figure_table("fund_finding", {"finding": NAME, "message": TEXT}, key=("finding",)), _finding_rows
)
