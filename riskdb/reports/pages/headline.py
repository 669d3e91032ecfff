"""A portfolio's main figures on a day, and the frame that all of its pages share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from riskdb.reports.blocks import Block, Fact, Facts, Link, Notice, Page, Subject
from riskdb.reports.columns import money
from riskdb.reports.pages.backtests import OWN_MODEL
from riskdb.reports.pages.funds import COVERAGE
from riskdb.reports.pages.subjects import long_date
from riskdb.reports.pages.tree import OFFICIAL, family, trail
from riskdb.reports.pages.warnings import outdated
from riskdb.reports.words import without_commands
from riskdb.store.server.reader import Row

OWN = "portfolio = %(portfolio)s AND as_of = %(day)s"
TABS = {"portfolio": "Summary", "holdings": "Holdings", "sensitivities": "Sensitivities", "change": "VaR change"}
TABS |= {"pnl": "P&L", "scenarios": "Scenarios", "whatif": "What if"}


def link_to(subject: Subject, path: str, text: str = "") -> Link:
    return Link(text or TABS[path], path, {"name": subject.portfolio})


def framed(subject: Subject, blocks: Sequence[Block]) -> Page:
    """One of a portfolio's pages, under its name and with the tabs of the others."""
    tabs = [link_to(subject, path) for path in TABS]
    if subject.row("SELECT true FROM standardised_totals WHERE portfolio = %(portfolio)s LIMIT 1"):
        tabs.append(link_to(subject, "standardised", "Standardised"))
    return Page(subject.portfolio, long_date(subject.day), blocks, trail(subject), tabs)


def below(subject: Subject, path: str, title: str, blocks: Sequence[Block]) -> Page:
    """A page that is reached from one of a portfolio's tabs."""
    links = [*trail(subject), link_to(subject, "portfolio", subject.portfolio)]
    links += [link_to(subject, path)] * (path != "portfolio")
    return Page(title, long_date(subject.day), blocks, links)


def on_own_day(subject: Subject) -> tuple[Subject, list[Block]]:
    """The portfolio's last day up to the chosen one, with a notice if that is another, is outdated or has failed."""
    day = subject.row("""
        SELECT greatest((SELECT max(as_of) FROM traffic_light WHERE portfolio = %(portfolio)s AND as_of <= %(day)s),
                        (SELECT max(as_of) FROM failures WHERE portfolio = %(portfolio)s AND as_of <= %(day)s),
                        (SELECT max(as_of) FROM standardised_totals
                         WHERE portfolio = %(portfolio)s AND as_of <= %(day)s))
        AS day""")["day"]
    notices, own = outdated_notice(subject), replace(subject, day=day or subject.day)
    if day != subject.day:
        text = f"This is its last day before that, {day}." if day else "It had no positions by then, or too few prices."
        notices.insert(0, Notice(f"It has no figures for {subject.day}.", text, "warn"))
    failures = own.rows(f"SELECT DISTINCT reason FROM failures WHERE {OWN} ORDER BY 1")
    notices += _late_positions(own)
    return own, [*notices, *(Notice("Failed.", without_commands(row["reason"]), "bad") for row in failures)]


def _late_positions(subject: Subject) -> list[Block]:
    """Without this notice, a day whose positions did not arrive would look like one on which nobody traded."""
    query = "SELECT portfolio, message FROM findings WHERE date = %(day)s AND finding = 'positions' ORDER BY 1"
    names = {row["portfolio"] for row in family(subject)} if (late := subject.rows(query)) else set()
    if not (messages := [row["message"] for row in late if row["portfolio"] in names]):
        return []
    others = f" The same holds for {len(messages) - 1:,} more." * (len(messages) > 1)
    return [Notice("Older positions.", messages[0] + others, "warn")]


def outdated_notice(subject: Subject) -> list[Block]:
    """A page shows earlier days too, so any outdated day up to its own counts."""
    stale = outdated(subject.views, subject.portfolio)
    return [Notice("Outdated.", stale.fact, "bad")] if stale.first_day and stale.first_day <= subject.day else []


def official_figures(subject: Subject) -> Row:
    """Those of riskdb's official model, or else of the first that is loaded. It is empty where there is neither."""
    return subject.row(f"""
        SELECT portfolio, model, v.currency, v.var_1d, es_1d, market_value, note, {COVERAGE} AS coverage, zone,
               exceptions_counted, observations, l.multiplier, o.regime, charge, lacks, is_supervisors_multiplier,
               svar_10d, p.hypothetical, p.actual,
               (SELECT var_1d FROM {OFFICIAL} b
                WHERE (b.portfolio, b.as_of, b.currency) = (v.portfolio, p.day_before, v.currency)) AS previous_var
        FROM {OWN_MODEL} v JOIN traffic_light l USING (as_of, portfolio, model)
        LEFT JOIN official_models o USING (as_of, portfolio, model) LEFT JOIN capital USING (as_of, portfolio, model)
        LEFT JOIN (SELECT * FROM estimates WHERE confidence = 0.99) e USING (as_of, portfolio, model)
        LEFT JOIN (SELECT hypothetical, actual, as_of AS day_before FROM pnl
                   WHERE portfolio = %(portfolio)s AND date = %(day)s) p ON true
        WHERE {OWN}""")


def firm_facts(firm: Subject) -> list[Block]:
    """The figures that the overview and the daily pack lead with, or the word that the firm has failed."""
    if own := official_figures(firm):
        return [Facts(list(headline_facts(firm, own, f"{firm.portfolio}: ")))]
    if firm.row(f"SELECT true FROM failures WHERE {OWN} LIMIT 1"):
        return [Facts([Fact(f"{firm.portfolio}: 1-day VaR at 99%", "none", "since it failed", "bad", "failures")])]
    return []


def headline_facts(subject: Subject, own: Row, lead: str = "") -> Iterator[Fact]:
    """From a row of `official_figures`. Another system's VaR has no regime, and no ES."""
    currency, change = own["currency"], ""
    if (own["previous_var"] or 0) > 0:
        change = f"{own['var_1d'] / own['previous_var'] - 1:+z.1%} on the day, ".replace("+0.0%", "unchanged")
    var = money(own["var_1d"], currency)
    yield Fact(f"{lead}1-day VaR at 99%", var, f"{change}by {own['model']}", link=link_to(subject, "change"))
    if own["coverage"] is not None:
        yield Fact("Coverage", f"{own['coverage']:.1%}", "of the gross value", "warn", "unmodelled")
    if own["regime"]:
        yield Fact("1-day ES at 99%", money(own["es_1d"], currency), link=link_to(subject, "scenarios"))
    if own["svar_10d"] is not None:
        yield Fact("10-day stressed VaR", money(own["svar_10d"], currency))
    if own["hypothetical"] is not None:
        actual = "" if own["actual"] is None else f"; actual: {money(own['actual'], currency)}"
        pnl = money(own["hypothetical"], currency)
        yield Fact("The day's P&L", pnl, f"hypothetical{actual}", link=link_to(subject, "pnl"))
