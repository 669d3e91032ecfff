"""Reading published figures, failures and limits, for one portfolio or day."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from riskdb.arrays import Days, as_days
from riskdb.market.steps import target_of
from riskdb.regulation.funds import FUND_FINDINGS
from riskdb.regulation.standards import REGIME_FINDINGS
from riskdb.store.figures.runs import PINNED, Inputs, Run, inputs_of, seen_by
from riskdb.store.server.database import Connection, one


class Subject(NamedTuple):
    """A figure that can be limited. `target` is what a sensitivity is confined to, as in riskdb.market.steps."""

    portfolio: str
    measure: str
    confidence: float | None = None
    stress: str | None = None
    target: tuple[str, str] | None = None


class Limit(NamedTuple):
    """It is an `amount`, or else a `percent` of net assets."""

    amount: float | None
    percent: float | None


class Failure(NamedTuple):
    """A portfolio's failures from one day to another, with the latest reason."""

    portfolio: str
    first_day: date
    last_day: date
    reason: str

    def __str__(self) -> str:
        days = f"{self.first_day}" + (f" to {self.last_day}" if self.last_day != self.first_day else "")
        return f"{self.portfolio}, {days}: {self.reason}"


def standing_failures(
    connection: Connection, since: Mapping[str, date], last: date, official: Mapping[str, str | None]
) -> list[Failure]:
    """The failures of each portfolio from its day in `since`. The reason is its `official` model's, if that failed."""
    found = connection.execute(
        """
        SELECT p.name, min(as_of), max(as_of),
               (array_agg(reason ORDER BY model IS NOT DISTINCT FROM official DESC, as_of DESC, model DESC))[1]
        FROM unnest(%s::text[], %s::date[], %s::text[]) AS p (name, since, official)
        JOIN store.current_failure f ON f.portfolio = p.name AND f.as_of BETWEEN p.since AND %s
        GROUP BY p.name ORDER BY p.name
        """,
        [list(since), list(since.values()), [official[name] for name in since], last],
    )
    return [Failure(*row) for row in found]


def regulatory_failures(connection: Connection, first: date, day: date, portfolios: Sequence[str]) -> list[Failure]:
    """The portfolios that lack their capital or the test of a fund's limit on a day, or their standardised charge on
    any from the `first`."""
    found = connection.execute(
        "SELECT portfolio, as_of, as_of, reason FROM store.current_stressed"
        " WHERE as_of = %(day)s AND reason <> '' AND (stress_to > as_of) IS NOT TRUE UNION ALL"
        " SELECT portfolio, as_of, as_of, reason FROM store.current_fund_var WHERE as_of = %(day)s AND reason <> ''"
        " UNION ALL SELECT portfolio, min(as_of), max(as_of), (array_agg(reason ORDER BY as_of DESC))[1]"
        " FROM store.current_standardised_total WHERE as_of BETWEEN %(first)s AND %(day)s AND reason <> ''"
        " AND is_required GROUP BY 1"
        " ORDER BY 1, 2",
        {"day": day, "first": first},
    )
    return [Failure(*row) for row in found if not portfolios or row[0] in portfolios]


def standardised_days(
    connection: Connection, portfolios: Sequence[str], days: Days, code_version: str
) -> dict[str, list[Days]]:
    """Those of some days on which each portfolio has a standardised charge: by any version of riskdb, and by this."""
    query = """SELECT portfolio, array_agg(as_of), array_agg(as_of) FILTER (WHERE code_version = %s)
               FROM store.current_standardised_total t JOIN store.run r ON r.id = t.run_id
               WHERE portfolio = ANY (%b) AND as_of = ANY (%b) GROUP BY 1"""
    rows = connection.execute(query, [code_version, list(portfolios), days.tolist()]) if len(days) else ()
    found = {name: own for name, *own in rows}
    return {name: [as_days(own or ()) for own in found.get(name, [(), ()])] for name in portfolios}


def with_ten_day_pnl(connection: Connection, portfolios: Sequence[str]) -> list[str]:
    query = "SELECT name FROM unnest(%b::text[]) name WHERE EXISTS (SELECT FROM store.pnl_10d WHERE portfolio = name)"
    return [name for (name,) in connection.execute(query, [list(portfolios)])] if portfolios else []


def limits_on(connection: Connection, portfolios: Sequence[str], day: date) -> dict[Subject, Limit]:
    found = connection.execute(
        "SELECT portfolio, measure, confidence, stress, to_jsonb(l), limit_amount, limit_percent"
        " FROM reporting.limits l WHERE portfolio = ANY (%s) AND daterange(effective_from, effective_to, '[]') @> %s",
        [list(portfolios), day],
    )
    return {Subject._make([*row[:4], target_of(row[4])]): Limit(*row[5:]) for row in found}


def last_estimated_day(connection: Connection, portfolio: str) -> date | None:
    day: date | None = one(
        connection, "SELECT max(as_of) FROM reporting.official_models WHERE portfolio = %s", [portfolio]
    )
    return day


def last_multiplier(connection: Connection, portfolio: str, day: date) -> float | None:
    query = "SELECT multiplier FROM reporting.capital WHERE portfolio = %s AND as_of <= %s ORDER BY as_of DESC LIMIT 1"
    multiplier: float | None = one(connection, query, [portfolio, day])
    return multiplier


def last_run(connection: Connection) -> tuple[int, Inputs, list[str]]:
    """The number of the last published run, its inputs, and the names of the statistical tests that it knew."""
    query = f"""SELECT {PINNED}, id, tests FROM inputs.run
                WHERE id = (SELECT max(run_id) FROM reporting.runs WHERE status = 'published')"""
    ((*pinned, number, tests),) = connection.execute(query)
    return number, inputs_of(pinned), tests


def official_estimate(connection: Connection, run: Run, portfolio: str, day: date) -> tuple[Inputs, float] | None:
    """The inputs behind the official estimate that a run sees for a day, and its VaR at the highest level."""
    schema, seen, parameters = seen_by(connection, run)
    found = connection.execute(
        f"""SELECT {PINNED}, var_1d FROM {schema}.estimate f JOIN inputs.run r ON r.id = run_id
            WHERE portfolio = %(name)s AND as_of = %(day)s AND is_official AND {seen}
            ORDER BY confidence DESC LIMIT 1""",
        {**parameters, "name": portfolio, "day": day},
    ).fetchone()
    return (inputs_of(found), found[-1]) if found else None


def for_attention(connection: Connection, day: date, run_id: int) -> list[str]:
    """What a person should look at among a day's published figures, and in the P&L that a run could not test."""
    noted = "is_official AND confidence = 0.99 AND note IS NOT NULL"
    subjects = {
        "ended_positions": ("position(s) are past their end, and count for nothing", "instrument", "true"),
        "breaches": ("limit(s) are breached", "limit_name", "as_of = %(day)s"),
        "limit_use": (
            "limit(s) have no figure to test",
            "limit_name",
            "as_of = %(day)s AND is_breach IS NULL",
        ),
        "stresses": ("stress result(s) could not be computed", "stress", "as_of = %(day)s AND pnl IS NULL"),
        "capital": (
            "portfolio(s) have no capital figure",
            "'it lacks ' || coalesce(lacks, 'a charge')",
            "as_of = %(day)s AND charge IS NULL",
        ),
        "unmodelled": ("position(s) cannot be modelled, and are left out", "instrument", "as_of = %(day)s"),
        "standardised_unclassified": (
            "instrument(s) are not fully classified for the standardised charge",
            "instrument || ', which ' || assumed",
            "as_of = %(day)s",
        ),
        "standardised_totals": (
            "standardised charge(s) are missing or have a warning",
            "rtrim(coalesce(reason, replace(note, 'Warning: ', '')), '.')",
            "as_of = %(day)s AND (reason IS NOT NULL AND NOT is_required OR strpos(note, 'Warning: ') > 0)",
        ),
        "estimates": ("official estimate(s) have a note", "rtrim(note, '.')", f"as_of = %(day)s AND {noted}"),
    }
    found = []
    for view, (text, name, condition) in subjects.items():
        counted = "DISTINCT instrument" if view == "standardised_unclassified" else "*"
        query = f"SELECT count({counted}), min(portfolio || ': ' || {name}) FROM reporting.{view} WHERE {condition}"
        ((count, example),) = connection.execute(query, {"day": day})
        if count:
            found.append(f"{count:,} {text}, such as {example}. See reporting.{view}.")
    for count, kind, example in connection.execute(
        "SELECT count(*), CASE WHEN severity = 'blocking' THEN 'blocked value(s) are kept out of risk'"
        " WHEN finding = 'untested_pnl' THEN 'loaded P&L figure(s) are not backtested'"
        " WHEN finding = ANY (%(of_funds)s) THEN 'finding(s) on funds'"
        " WHEN finding = ANY (%(of_regimes)s) THEN 'finding(s) on models and stress periods'"
        " ELSE 'data warning(s) on the day' END, max(message) FROM reporting.findings"
        " WHERE date = %(day)s AND finding <> 'calendar' OR severity = 'blocking' AND date <= %(day)s"
        " OR finding = 'untested_pnl' AND (portfolio, date) IN"
        "    (SELECT portfolio, date FROM store.booked WHERE as_of IS NULL AND run_id = %(run)s)"
        " GROUP BY 2 ORDER BY 2",
        {"day": day, "run": run_id, "of_funds": list(FUND_FINDINGS), "of_regimes": list(REGIME_FINDINGS)},
    ):
        found.append(f"{count:,} {kind}, such as: {example} See reporting.findings.")
    return found
