"""The summary of one portfolio on one day."""

from collections.abc import Iterator
from dataclasses import replace

from riskdb.reports.blocks import Fact, Facts, Notice, Page, Subject, Table
from riskdb.reports.columns import counted, money, tone
from riskdb.reports.pages import funds
from riskdb.reports.pages.attention import ACKNOWLEDGED, EXCEPTIONS, LIMIT, SUMMARY
from riskdb.reports.pages.backtests import SHOWN, backtest_charts
from riskdb.reports.pages.computed import provide
from riskdb.reports.pages.funds import coverage_on
from riskdb.reports.pages.headline import OWN, framed, headline_facts, link_to, official_figures, on_own_day
from riskdb.reports.pages.warnings import OF_REGIMES
from riskdb.reports.words import REGIMES, without_commands
from riskdb.store.server.reader import Row

COMPONENTS = "var_1d, var_1d / nullif(sum(var_1d) OVER (), 0) AS share"
_CAPITAL = f"""
    SELECT p.* FROM capital CROSS JOIN LATERAL (VALUES
        (1, '10-day VaR', var_10d, var_10d_avg, multiplier, var_charge),
        (2, 'Stressed VaR', svar_10d, svar_10d_avg, multiplier,
         CASE WHEN svar_10d IS NOT NULL THEN stressed_charge END),
        (3, 'IMCC', imcc, imcc_avg, multiplier, CASE WHEN imcc IS NOT NULL THEN stressed_charge END),
        (4, 'Other charges', NULL, NULL, NULL, nullif(charge - model_charge, 0)),
        (5, 'Total', NULL, NULL, NULL, charge),
        (6, 'Risk-weighted assets', NULL, NULL, NULL, rwa)) p (_place, part, latest, mean, multiplier, charge)
    WHERE {OWN} AND p.charge IS NOT NULL"""


def page(subject: Subject) -> Page:
    subject, blocks = on_own_day(subject)
    if own := official_figures(subject):
        fund = subject.row(f"SELECT * FROM fund_limits WHERE {OWN}")
        blocks += [Facts([*headline_facts(subject, own), *_facts(own, fund)]), *funds.notices(subject, fund)]
        blocks += [Notice("The model notes:", without_commands(own["note"]), "warn")] if own["note"] else []
    blocks += _standardised(subject)
    for row in subject.rows(f"{OF_REGIMES} AND portfolio = %(portfolio)s ORDER BY finding"):
        blocks.append(Notice("Finding:", row["message"], "warn"))
    blocks += provide(subject, "attribution", "scenario", "var_change")
    if change := subject.row(f"SELECT summary FROM var_changes WHERE {OWN} AND abs(var_1d - previous_var_1d) >= 0.005"):
        blocks.append(Notice("Why VaR moved:", change["summary"], link=link_to(subject, "change", "See the steps")))
    blocks += [funds.unmodelled_table(subject), *backtest_charts(subject, are_halves=subject.years == 1)]
    if own.get("regime"):
        blocks += [_capital(subject, own), _non_modellable(subject, own)] if own["multiplier"] else []
        blocks += _causes(subject, f"In {own['currency']}.")
    exceptions = f"""SELECT date AS exception_date, -pnl AS loss, var_1d, {coverage_on("as_of")}, currency, basis,
                            {SUMMARY}, explanation
                     FROM {EXCEPTIONS} e WHERE {SHOWN.format("date")}"""
    order, empty = "exception_date DESC, basis", "None in this period."
    return framed(
        subject, [*blocks, Table(subject, "exceptions", "Exceptions", exceptions, order, empty, sparse=["explanation"])]
    )


def _facts(own: Row, fund: Row) -> Iterator[Fact]:
    """Another system's VaR has no regime, and a regime without capital has no multiplier."""
    currency, days = own["currency"], f"in {counted(own['observations'], 'day')}"
    yield from funds.facts(fund) if fund else ()
    if own["multiplier"] and not own["observations"]:
        yield Fact("Traffic light", "None yet", "It needs a day of P&L after a day of VaR")
    elif own["multiplier"]:
        count = counted(own["exceptions_counted"], "exception")
        yield Fact("Traffic light", own["zone"], f"{count} {days}", tone(own["zone"]))
    else:
        yield Fact("Overshootings", str(own["exceptions_counted"]), days)
    if own["regime"] and (own["multiplier"] or own["charge"] is not None):
        yield Fact("Capital", money(own["charge"], currency), f"under {REGIMES.get(own['regime'], own['regime'])}")
    if own["regime"]:
        yield Fact("Market value", money(own["market_value"], currency))


def _standardised(subject: Subject) -> list[Notice]:
    if not (
        total := subject.row(f"SELECT charge, currency FROM standardised_totals WHERE {OWN} AND charge IS NOT NULL")
    ):
        return []
    link = link_to(subject, "standardised", "See its parts")
    return [Notice("Standardised charge:", f"{money(total['charge'], total['currency'])}.", link=link)]


def _non_modellable(subject: Subject, own: Row) -> Table:
    query = f"SELECT factor, horizon, loss FROM non_modellable WHERE {OWN}"
    note = f"In {own['currency']}. Each is left out of IMCC, and has this stress loss instead."
    return Table(
        subject, "non_modellable", "Non-modellable factors", query, "loss DESC, factor", note=note, is_half=True
    )


def _capital(subject: Subject, own: Row) -> Table:
    note = f"In {own['currency']}. A mean is of up to 60 days."
    if own["lacks"]:
        note += f" The total lacks these charges, which have no figure: {own['lacks']}."
    if own["is_supervisors_multiplier"]:
        note += " The multiplier is the supervisor's."
    return Table(subject, "capital", "Capital", _CAPITAL, "_place", note=note, is_half=True)


def limits_table(subject: Subject, note: str, condition: str = "true") -> Table:
    query = f"""SELECT {LIMIT}, used, limit_amount, utilisation,
                       CASE WHEN is_breach THEN {ACKNOWLEDGED} END AS acknowledged, note
                FROM limit_use WHERE {OWN} AND {condition}"""
    order = "utilisation DESC, measure"
    return Table(subject, "limits", "Limits", query, order, note=note, is_half=True, sparse=["acknowledged", "note"])


def _causes(subject: Subject, note: str) -> Iterator[Table]:
    def half(key: str, title: str, query: str, order: str, empty: str = "") -> Table:
        return Table(subject, key, title, query, order, empty, note, is_half=True, sparse=["reason"])

    def components(key: str, subject_name: str, columns: str, view: str) -> Table:
        query = f"SELECT {columns}, {COMPONENTS} FROM {view} WHERE {OWN} AND confidence = 0.99"
        table = half(key, f"Component VaR by {subject_name}", query, "var_1d DESC, 1")
        return replace(table, titles={"var_1d": "Component VaR"})

    yield limits_table(subject, note)
    children = components("children", "portfolio", "child, standalone_var_1d AS alone", "child_contributions")
    yield replace(children, note=f"{note} Standalone VaR is by this portfolio's model, currency and calendar.")
    yield components("instruments", "instrument", "instrument", "contributions")
    yield half(
        "scenarios", "Worst scenarios", f"SELECT rank, scenario_date, pnl FROM worst_scenarios WHERE {OWN}", "rank"
    )
    yield components("classes", "risk class", "risk_class", "class_contributions")
    stresses = f"SELECT stress, pnl, reason FROM stresses WHERE {OWN}"
    yield half("stresses", "Stress tests", stresses, "pnl, stress", "No stress test is loaded.")
