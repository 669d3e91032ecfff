"""One portfolio on one day."""

import shlex
from collections.abc import Iterator
from dataclasses import replace

from riskdb.reports.blocks import Block, Fact, Facts, Notice, Page, Subject, Table
from riskdb.reports.columns import money, tone
from riskdb.reports.pages import funds
from riskdb.reports.pages.backtests import OWN_MODEL, SHOWN, backtest_charts
from riskdb.reports.pages.funds import COVERAGE, coverage_on
from riskdb.reports.pages.overview import EXCEPTIONS, SUMMARY
from riskdb.reports.pages.subjects import in_words
from riskdb.reports.pages.warnings import outdated
from riskdb.store.server.reader import Row

OWN = "portfolio = %(portfolio)s AND as_of = %(day)s"
_CAPITAL = f"""
    SELECT p.* FROM capital CROSS JOIN LATERAL (VALUES
        (1, '10-day VaR', var_10d, var_10d_avg, multiplier, var_charge),
        (2, 'Stressed VaR', svar_10d, svar_10d_avg, multiplier,
         CASE WHEN svar_10d IS NOT NULL THEN stressed_charge END),
        (3, 'IMCC', imcc, imcc_avg, multiplier, CASE WHEN imcc IS NOT NULL THEN stressed_charge END),
        (4, 'Loaded charges', NULL, NULL, NULL, nullif(charge - model_charge, 0)),
        (5, 'Total', NULL, NULL, NULL, charge),
        (6, 'Risk-weighted assets', NULL, NULL, NULL, rwa)) p (_place, part, latest, mean, multiplier, charge)
    WHERE {OWN} AND p.charge IS NOT NULL"""


def on_own_day(subject: Subject) -> tuple[Subject, list[Block]]:
    """The portfolio's last day up to the chosen one, with a notice if it is another, and one if it is outdated."""
    day = subject.row("""
        SELECT greatest((SELECT max(as_of) FROM traffic_light WHERE portfolio = %(portfolio)s AND as_of <= %(day)s),
                        (SELECT max(as_of) FROM failures WHERE portfolio = %(portfolio)s AND as_of <= %(day)s))
        AS day""")["day"]
    if day == subject.day:
        return subject, outdated_notice(subject)
    text = f"This is its last day before that, {day}." if day else "It had no positions by then, or too few prices."
    return replace(subject, day=day or subject.day), [
        Notice(f"It has no figures for {subject.day}.", text, "warn"),
        *outdated_notice(subject),
    ]


def outdated_notice(subject: Subject) -> list[Block]:
    """A page shows earlier days too, so any outdated day up to its own counts."""
    stale = outdated(subject.views, subject.portfolio)
    return [Notice("Outdated.", str(stale), "bad")] if stale.first_day and stale.first_day <= subject.day else []


def how_to_detail(subject: Subject) -> str:
    return f"Not stored for this day. To add them: riskdb detail {shlex.quote(subject.portfolio)} --date {subject.day}"


def page(subject: Subject) -> Page:
    subject, blocks = on_own_day(subject)
    failures = subject.rows(f"SELECT DISTINCT reason FROM failures WHERE {OWN} ORDER BY 1")
    blocks += [Notice("Failed.", row["reason"], "bad") for row in failures]
    own = subject.row(f"""
        SELECT portfolio, model, v.currency, v.var_1d, es_1d, market_value, note, {COVERAGE} AS coverage, zone,
               exceptions_counted, observations, l.multiplier, o.regime, charge, lacks, is_supervisors_multiplier
        FROM {OWN_MODEL} v JOIN traffic_light l USING (as_of, portfolio, model)
        LEFT JOIN official_models o USING (as_of, portfolio, model) LEFT JOIN capital USING (as_of, portfolio, model)
        LEFT JOIN (SELECT * FROM estimates WHERE confidence = 0.99) e USING (as_of, portfolio, model) WHERE {OWN}""")
    if own:
        fund = subject.row(f"SELECT * FROM fund_limits WHERE {OWN}")
        blocks += [Facts(list(_facts(own, fund))), *funds.notices(subject, fund)]
        blocks += [Notice("The model notes:", own["note"], "warn")] if own["note"] else []
    blocks += [funds.unmodelled_table(subject), *backtest_charts(subject, are_halves=subject.years == 1)]
    if own.get("regime"):
        blocks += [_capital(subject, own)] if own["multiplier"] else []
        blocks += causes(subject, f"In {own['currency']}.")
    exceptions = f"""SELECT date AS exception_date, -pnl AS loss, var_1d, {coverage_on("as_of")}, currency, basis,
                            {SUMMARY}, explanation
                     FROM {EXCEPTIONS} e WHERE {SHOWN.format("date")}"""
    blocks.append(
        Table(subject, "exceptions", "Exceptions", exceptions, "exception_date DESC, basis", "None in this period.")
    )
    return Page(subject.portfolio, in_words(subject.day), blocks)


def _facts(own: Row, fund: Row) -> Iterator[Fact]:
    """Another system's VaR has no regime, and a regime without capital has no multiplier."""
    currency, count = own["currency"], f"{own['exceptions_counted']} in {own['observations']} days"
    yield Fact("1-day VaR at 99%", money(own["var_1d"], currency), f"by {own['model']}")
    if own["coverage"] is not None:
        yield Fact("Coverage", f"{own['coverage']:.1%}", "of the gross value", "warn", "unmodelled")
    if own["regime"]:
        yield Fact("1-day ES at 99%", money(own["es_1d"], currency))
    yield from funds.facts(fund) if fund else ()
    if own["multiplier"]:
        yield Fact("Zone", own["zone"], f"exceptions: {count}", tone(own["zone"]))
    else:
        yield Fact("Overshootings", str(own["exceptions_counted"]), f"in {own['observations']} days")
    if own["regime"] and own["multiplier"]:
        yield Fact("Capital", money(own["charge"], currency), f"under {own['regime']}")
    if own["regime"]:
        yield Fact("Market value", money(own["market_value"], currency))


def _capital(subject: Subject, own: Row) -> Table:
    note = f"In {own['currency']}. A mean is of the last 60 days."
    if own["lacks"]:
        note += f" Left out, as riskdb has no figure: {own['lacks']}."
    if own["is_supervisors_multiplier"]:
        note += " The multiplier is the supervisor's."
    return Table(subject, "capital", "Capital", _CAPITAL, "_place", note=note, is_half=True)


def causes(subject: Subject, note: str) -> Iterator[Table]:
    def half(key: str, title: str, columns: str, view: str, order: str, empty: str = "", more: str = "") -> Table:
        return Table(
            subject, key, title, f"SELECT {columns} FROM {view} WHERE {OWN}{more}", order, empty, note, is_half=True
        )

    limits = """coalesce(stress, measure) AS measure, used, limit_amount, utilisation,
                CASE WHEN is_breach THEN 'breach' END AS remark"""
    parts, at_99 = "var_1d, var_1d / nullif(sum(var_1d) OVER (), 0) AS share", " AND confidence = 0.99"
    children = f"child, standalone_var_1d AS alone, {parts}"
    yield half("limits", "Limits", limits, "limit_use", "utilisation DESC, measure")
    yield half("children", "What each portfolio adds", children, "child_contributions", "var_1d DESC, child", "", at_99)
    yield half(
        "instruments",
        "What each instrument adds",
        f"instrument, {parts}",
        "contributions",
        "var_1d DESC, instrument",
        how_to_detail(subject),
        at_99,
    )
    yield half(
        "classes",
        "What each risk class adds",
        f"risk_class, {parts}",
        "class_contributions",
        "var_1d DESC, risk_class",
        "",
        at_99,
    )
    yield half("scenarios", "Worst scenarios", "rank, scenario_date, pnl", "worst_scenarios", "rank")
    yield half(
        "stresses", "Stress tests", "stress, pnl, reason", "stresses", "pnl, stress", "No stress test is loaded."
    )
