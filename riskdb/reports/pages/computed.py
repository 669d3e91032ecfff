"""Having the figures that a page needs computed, where they are not stored."""

from collections.abc import Sequence
from datetime import date

from riskdb.errors import RiskdbError
from riskdb.reports.blocks import Block, Notice, Subject
from riskdb.reports.words import without_commands


def provide(subject: Subject, *tables: str, wanted: Sequence[tuple[str, date]] | None = None) -> list[Block]:
    """See that the views have the rows of these tables of details, for the subject or the `wanted` portfolios and days.

    Returns a notice if they cannot be had.
    """
    wanted = [(subject.portfolio, subject.day)] if wanted is None else wanted
    lacking = {table: _lacking(subject, table, wanted, "official_models") for table in tables}
    if not (places := sorted(set().union(*lacking.values()))):
        return []
    return _computed(subject, "details", tuple(places), tuple(table for table in tables if lacking[table]))


def provide_statistics(subject: Subject, portfolios: Sequence[str]) -> list[Block]:
    """As `provide`, for the statistical tests of these portfolios on the subject's day."""
    lacking = _lacking(subject, "statistic", [(name, subject.day) for name in portfolios], "traffic_light")
    return _computed(subject, "statistics", tuple(sorted(name for name, _ in lacking)), subject.day) if lacking else []


def _lacking(subject: Subject, table: str, wanted: Sequence[tuple[str, date]], base: str) -> set[tuple[str, date]]:
    """Those of the wanted that have a row in the view `base`, and none in the table."""
    query = f"""
        SELECT * FROM unnest(%(names)s::text[], %(days)s::date[]) w (name, day)
        WHERE EXISTS (SELECT FROM {base} WHERE (portfolio, as_of) = (name, day) OFFSET 0)
          AND NOT EXISTS (SELECT FROM computed.current_{table} WHERE (portfolio, as_of) = (name, day) OFFSET 0)"""
    rows = subject.rows(query, names=[name for name, _ in wanted], days=[day for _, day in wanted])
    return {(row["name"], row["day"]) for row in rows}


def _computed(subject: Subject, question: str, *arguments: object) -> list[Block]:
    try:
        subject.views.add_computed(subject.compute(question, *arguments))
    except RiskdbError as error:
        return [not_computed(error)]
    return []


def not_computed(error: RiskdbError) -> Notice:
    return Notice("Some figures could not be computed.", without_commands(str(error)), "warn")
