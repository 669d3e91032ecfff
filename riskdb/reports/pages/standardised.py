"""FRTB's standardised charge: one portfolio's page, and the tables that the overview and the packs have of it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from riskdb.regulation.standardised.charge import LINES, MONTHLY_DAYS
from riskdb.regulation.standardised.tables import buckets_of
from riskdb.reports.blocks import Block, Chart, Fact, Facts, Notice, Page, Subject, Table, Trace
from riskdb.reports.charts import BLUE
from riskdb.reports.columns import counted, money
from riskdb.reports.pages.backtests import SHOWN
from riskdb.reports.pages.headline import OWN, framed, outdated_notice
from riskdb.reports.words import without_commands
from riskdb.store.server.reader import Row

_PLACE = f"array_position(ARRAY{[' '.join(line) for line in LINES]}, risk_class || ' ' || measure) AS _place"
_PARTS = "currency, sbm, drc, rrao, charge AS total, scenario"
# A charge that is reported monthly is shown until a month's is overdue.
_LATEST = f"""
    SELECT DISTINCT ON (portfolio) portfolio, as_of AS standardised_date, {_PARTS},
           nullif(unclassified, 0) AS unclassified, reason
    FROM standardised_totals WHERE as_of BETWEEN %(day)s::date - {MONTHLY_DAYS} AND %(day)s
    ORDER BY portfolio, as_of DESC"""
_SPARSE = "unclassified", "reason"
_BUCKETS = f"""
    SELECT {_PLACE}, risk_class, measure, bucket, holds, low, medium, high, net FROM standardised_buckets
    LEFT JOIN unnest(%(classes)s::text[], %(numbers)s::text[], %(holds)s::text[]) b (risk_class, bucket, holds)
        USING (risk_class, bucket)
    WHERE {OWN}"""
_ROWS = "risk_type, qualifier, bucket, label1, label2, credit_quality, end_date AS maturity, amount AS sensitivity"


def page(subject: Subject) -> Page:
    query = "SELECT * FROM standardised_totals WHERE portfolio = %(portfolio)s AND as_of <= %(day)s ORDER BY as_of DESC"
    if not (total := subject.row(f"{query} LIMIT 1")):
        text = "It gets one from a CRIF file, from an FRTB regime, or from standardised_rules in its portfolios file."
        return framed(subject, [Notice("It has no standardised charge.", text)])
    blocks: list[Block] = [*outdated_notice(subject)]
    if total["as_of"] != subject.day:
        blocks.append(Notice(f"This is its charge of {total['as_of']}.", f"It has none for {subject.day}.", "warn"))
    subject = replace(subject, day=total["as_of"])
    if total["reason"]:
        return framed(subject, [*blocks, Notice("Failed.", without_commands(total["reason"]), "bad")])
    return framed(subject, [*blocks, Facts(list(_facts(total))), *_notices(subject, total), *_details(subject, total)])


def _facts(total: Row) -> Iterator[Fact]:
    currency, tables = total["currency"], {"basel": "Basel's", "eu": "the EU's"}[total["rules"]]
    yield Fact("Standardised charge", money(total["charge"], currency), f"by {tables} tables")
    yield Fact("Sensitivities-based", money(total["sbm"], currency), f"with {total['scenario']} correlations")
    yield Fact("Default risk", money(total["drc"], currency))
    yield Fact("Residual risk", money(total["rrao"], currency))
    yield Fact("Risk-weighted assets", money(total["rwa"], currency))


def _notices(subject: Subject, total: Row) -> Iterator[Notice]:
    if total["unclassified"]:
        text = "Each is in the charge, on an assumption that a table below gives. An issuers file classifies it."
        yield Notice(f"{counted(total['unclassified'], 'position')} not fully classified.", text, "warn")
    if total["crif_date"] and total["crif_date"] < total["as_of"]:
        yield Notice("Older sensitivities.", f"It counts a CRIF file of {total['crif_date']}.", "warn")
    capital = subject.row(f"SELECT charge FROM capital WHERE {OWN} AND regime = 'frtb_standardised'").get("charge")
    if capital not in (None, total["charge"]):
        yield Notice("A loaded amount is its capital:", f"{money(capital, total['currency'])}.", "warn")
    if total["note"]:
        yield Notice("Note:", total["note"], "warn" if "Warning: " in total["note"] else "")


def _details(subject: Subject, total: Row) -> Iterator[Block]:
    unit = f"In {total['currency']}."

    def table(key: str, title: str, query: str, order: str, note: str = unit, **more: Any) -> Table:
        return Table(subject, key, title, query, order, note=note, **more)

    def shares(kind: str, column: str) -> Table:
        query = f"SELECT {column}, charge AS total, share FROM standardised_shares WHERE {OWN} AND kind = '{kind}'"
        note = f"{unit} The shares add up, and a hedge's is below zero."
        return table(
            f"{kind}s", f"Shares by {kind}", query, "total DESC, 1", note, is_half=True, titles={"total": "Adds"}
        )

    lines = f"SELECT {_PLACE}, risk_class, measure, low, medium, high FROM standardised WHERE {OWN}"
    note = f"{unit} The scenario whose sum over the classes is largest counts for all of them."
    yield table("classes", "By risk class and correlation scenario", lines, "_place", note, size=len(LINES))
    yield shares("desk", "name AS standardised_desk")
    yield shares("trade", "coalesce(name, 'Rows without a Trade ID') AS trade")
    named = [
        (own, number, bucket.holds) for own in dict(LINES) for number, bucket in buckets_of(total["rules"], own).items()
    ]
    parameters = dict(zip(("classes", "numbers", "holds"), map(list, zip(*named, strict=True)), strict=True))
    note = f"{unit} The largest come first. Buckets offset one another, so they do not add up."
    yield table(
        "buckets", "Buckets", _BUCKETS, "medium DESC, _place, bucket", note, parameters=parameters, sparse=["holds"]
    )
    unclassified = f"SELECT instrument, assumed FROM standardised_unclassified WHERE {OWN}"
    yield table("unclassified", "Positions that are not fully classified", unclassified, "instrument", "")
    own = f"SELECT {_ROWS} FROM standardised_sensitivities WHERE {OWN}"
    order, sparse = "risk_type, qualifier, length(label1), label1, label2, maturity", ["credit_quality", "maturity"]
    yield table(
        "sensitivities", "Sensitivities of the positions", own, order, f"{unit} As in a CRIF file.", sparse=sparse
    )
    shown = f"{SHOWN.format('as_of')} AND currency = %(unit)s"
    query = f"SELECT as_of, charge FROM standardised_totals WHERE {shown} ORDER BY 1"
    history = subject.rows(query, unit=total["currency"])
    if len(history) > 1:
        trace = Trace("Charge", "steps", BLUE, [row["as_of"] for row in history], [row["charge"] for row in history])
        yield Chart("Standardised charge", f"The charge from {trace.days[0]} on.", total["currency"], [trace])


def latest_table(subject: Subject) -> Table:
    query, order = f"SELECT * FROM ({_LATEST}) latest", "total DESC NULLS FIRST, portfolio"
    return Table(subject, "standardised", "Standardised charges", query, order, sparse=_SPARSE)


def of_quarter(subject: Subject, parameters: dict[str, Any]) -> list[Table]:
    """`parameters` has the quarter's `start`. The charge is reported monthly, so each month has its last."""
    in_quarter = "FROM standardised_totals WHERE as_of BETWEEN %(start)s AND %(day)s"
    months = f"""
        SELECT DISTINCT ON (portfolio, date_trunc('month', as_of)) portfolio, as_of, {_PARTS}, rwa,
               nullif(unclassified, 0) AS unclassified, reason
        {in_quarter} ORDER BY portfolio, date_trunc('month', as_of), as_of DESC"""
    classes = f"""
        SELECT portfolio, {_PLACE}, risk_class, measure, currency, low, medium, high FROM standardised
        WHERE (portfolio, as_of) IN (SELECT portfolio, max(as_of) {in_quarter} GROUP BY 1)"""
    titled = {
        "standardised": ("Standardised charge at each month's end", months, "portfolio, as_of"),
        "standardised_classes": (
            "Standardised charge by risk class, at the quarter's end",
            classes,
            "portfolio, _place",
        ),
    }
    return [Table(subject, key, *own, parameters=parameters, sparse=_SPARSE) for key, own in titled.items()]
