"""Whose holdings each line is, and on which date: from a column, a heading or an option."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskdb.arrays import Days, Ints
from riskdb.ingest.reading import cells, titles
from riskdb.ingest.reading.dates import DateError, parse_days
from riskdb.ingest.reading.selection import contradiction
from riskdb.ingest.reading.table import flags
from riskdb.ingest.statements.doubts import Doubts
from riskdb.ingest.statements.headings import one_day
from riskdb.ingest.statements.lines import Lines

_DATES = ("date", "title day", "loose_date", "trade_date")
_ACCOUNTS = ("portfolio", "title account", "title heading")


def refuse_unowned(lines: Lines) -> None:
    table, options, lacking = lines.table, lines.table.options, dict[str, str]()
    if not options.date and not any(role in lines for role in _DATES):
        lacking["date"] = titles.stated_day([], table.name)
    if not options.portfolio and not any(role in lines for role in _ACCOUNTS):
        lacking["portfolio"] = titles.likely_name(table.above, table.name)
    if lacking:
        names, options_named = (
            " and ".join(f'"{name}"' for name in lacking),
            " and ".join(f"--{name}" for name in lacking),
        )
        subject = f"the columns {names} are" if len(lacking) > 1 else f"the column {names} is"
        raise table.error(
            -1,
            f"{subject} missing, and no title gives it. Give {options_named}; or, where a column has it under "
            f'another title, --rename "TITLE={next(iter(lacking))}".',
            *((f"--{name}", value) for name, value in lacking.items()),
        )


def with_dittos(lines: Lines) -> Lines:
    """A report may name an account or a date only on the first row of its group."""
    for role in ("portfolio", "other_portfolio", "date"):
        column = lines[role]
        if role in lines and column.null_count > 1 and column[0].is_valid:
            is_repeated = flags(pc.equal(column[1:], column[:-1]))
            if not is_repeated.any():
                lines.table.say(f'an empty "{lines.titles[role]}" as the one above it')
                lines = lines.with_column(role, pc.fill_null_forward(column))
    return lines


def account_column(lines: Lines) -> pa.ChunkedArray:
    return lines.first(*(("portfolio", "title account") if "portfolio" in lines else _ACCOUNTS))


def read_portfolios(lines: Lines, is_held: np.ndarray, doubts: Doubts) -> tuple[cells.Coded, str | None]:
    """Also returns the account that --portfolio stands in for. Only the lines that `is_held` marks hold anything."""
    table, given = lines.table, lines.table.options.portfolio
    if given is None:
        named = cells.coded(table, account_column(lines), "portfolio", cells.parse_name, np.ones(len(lines), bool))
        if "portfolio" not in lines:
            table.say(f"the portfolio from the titles: {', '.join(named.values[:5])}")
        return named, None
    named = cells.coded(table, lines.first("portfolio", "title account"), "portfolio", cells.parse_name)
    accounts = [name for code in np.unique(named.codes[is_held]).tolist() if (name := named.values[code])]
    if len(accounts) > 1:
        title, choice = lines.titles.get("portfolio", "account"), given if given in accounts else accounts[0]
        raise table.error(
            -1,
            f"the file has several accounts ({', '.join(accounts[:10])}), and --portfolio would add them up. Leave it "
            f'out, or keep one with --where "{title}={choice}".',
            ("--where", f"{title}={choice}"),
        )
    if "title heading" in lines and len(headings := pc.unique(lines["title heading"].drop_null()).to_pylist()) > 1:
        doubts.of_file(
            "headings",
            f'{table.name}: the sections {", ".join(headings[:10])} are added up as "{given}". If they are accounts, '
            "leave out --portfolio.",
        )
    try:
        return cells.Coded(np.zeros(len(lines), np.int64), [cells.parse_name(given.strip())]), next(
            iter(accounts), None
        )
    except ValueError as error:
        raise table.error(-1, f"--portfolio {error}") from None


def read_dates(lines: Lines, portfolios: cells.Coded, instruments: Ints, doubts: Doubts) -> Days:
    table, given, every = lines.table, lines.table.options.date, np.ones(len(lines), bool)
    if "date" in lines:
        dates = cells.days(
            table, lines.first("date", "title day") if lines["date"].null_count else lines["date"], every
        )
        for row in np.flatnonzero(dates != np.datetime64(given))[:1].tolist() if given else ():
            raise contradiction(table, row, "date", lines.titles["date"], str(dates[row]))
        if "title day" in lines and not _is_lasting(portfolios, instruments, dates) and portfolios.codes.max() == 0:
            title = lines.titles["date"]
            message = (
                f'a title dates the holdings, and each date of "{title}" lists other instruments. '
                f'If those are dates of prices or purchases, give --rename "{title}=unused".'
            )
            raise table.error(-1, message, ("--rename", f"{title}=unused"))
        if "title day" in lines and (dates == dates[0]).all():
            _compare_title(lines, dates[0], f'the column "{lines.titles["date"]}"', doubts, is_labelled_only=True)
    elif given:
        dates = np.full(len(lines), np.datetime64(given))
        if "title day" in lines:
            if pc.count_distinct(lines["title day"]).as_py() > 1:
                raise table.error(-1, "its sections are of several dates, and --date would add them up. Leave it out.")
            _compare_title(lines, dates[0], "--date", doubts, is_labelled_only=False)
    elif "title day" in lines:
        for day in pc.unique(lines["title day"].drop_null()).to_pylist():
            one_day(table, day)
        dates = cells.days(table, lines["title day"], every)
        table.say(f"the date {dates[0]} from a title")
    else:
        return _from_other_dates(lines, portfolios, instruments, doubts)
    if "trade_date" in lines:
        traded = cells.days(table, cells.without_marks(lines["trade_date"]), ~every)
        for row in np.flatnonzero(traded > dates)[:1].tolist():
            title = lines.titles["trade_date"]
            raise table.error(
                row, f'"{title}" is {traded[row]}, after the holdings\' date, {dates[row]}. Correct one of them.'
            )
    return dates


def _compare_title(lines: Lines, day: np.datetime64, source: str, doubts: Doubts, is_labelled_only: bool) -> None:
    """A statement for a month that ends on a weekend holds the Friday's positions."""
    text = lines["title day"].drop_null()[0].as_py()
    if "\t" in text or (is_labelled_only and not any(map(titles.says_as_of, lines.table.titles))):
        return
    stated = []
    for order in ("dmy", "mdy"):
        try:
            stated.append(np.datetime64(parse_days([text], order)[0][text]))
        except DateError:
            continue
    if stated and not any(day in (own, np.busday_offset(own, 0, "backward")) for own in stated):
        doubts.of_file(
            "date", f"{lines.table.name}: a title has the date {text}, and {source} says {day}. Check which is right."
        )


def _from_other_dates(lines: Lines, portfolios: cells.Coded, instruments: Ints, doubts: Doubts) -> Days:
    """A trade date or a price date stands in for a snapshot's only where each date lists most of the one before."""
    table, role = lines.table, "trade_date" if "trade_date" in lines else "loose_date"
    dates, title = cells.days(table, lines[role], np.ones(len(lines), bool)), lines.titles[role]
    if not _is_lasting(portfolios, instruments, dates) and (
        role == "trade_date" or "price" in title.lower() or "value" in title.lower()
    ):
        raise table.error(
            -1,
            f'"{title}" is not the date of a snapshot: each date lists other instruments, and would replace the '
            f"holdings before it. To add the rows up as the holdings of one day, give --date. If each date does list "
            f'all the holdings, give --rename "{title}=date".',
            ("--date", str(dates.max()) if role == "trade_date" else titles.stated_day([], table.name)),
        )
    if role == "trade_date":
        doubts.of_file(
            "trade_date",
            f'{table.name}: "{title}" is read as the date of a whole snapshot, which replaces all earlier holdings. If '
            f'the rows are trades, this is wrong. If it is right, give --rename "{title}=date".',
        )
    return dates


def _is_lasting(portfolios: cells.Coded, instruments: Ints, dates: Days) -> bool:
    """Whether most holdings of each date are there again on the next, as in a series of snapshots."""
    days, day_of = np.unique(dates, return_inverse=True)
    keys = np.unique((portfolios.codes * (instruments.max() + 1) + instruments) * (len(days) + 1) + day_of)
    earlier = keys[keys % (len(days) + 1) < len(days) - 1]
    return not len(earlier) or bool(np.isin(earlier + 1, keys).mean() >= 0.5)
