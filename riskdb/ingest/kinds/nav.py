"""A fund's net assets, which stand from each date until the next."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from riskdb.ingest.forms import Entry, Form
from riskdb.ingest.kind import check_portfolio_exists, definitions
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading.numbers import parse_number
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import key_of, keys_of

# Net assets that are so many times the ones before, or so small a part of them, get a warning.
JUMP = 5
_OF_THE_FUND = keys_of("net_assets total_net_assets net_asset_value total_nav fund_nav tna")


def _net_assets(text: str) -> float:
    if (amount := parse_number(text)) <= 0:
        raise ValueError("is not above zero. Give the net assets of the whole fund, or remove the row.")
    return amount


_FORM = Form(
    "nav",
    ["portfolio", "date", "nav"],
    numbers={"nav": _net_assets},
    days=["date"],
    counts=True,
    other_titles={"nav": _OF_THE_FUND, "date": keys_of("nav_date"), "portfolio": keys_of("fund_name")},
)


def _read(table: Table, notes: list[str]) -> Iterator[Entry]:
    """Beside a column of net assets, one that is called NAV is most likely that of one share."""
    own, others = ([title for title in table.header if key_of(title) in keys] for keys in ({"nav"}, _OF_THE_FUND))
    if own and others:
        raise table.error(
            -1,
            f'"{own[0]}" and "{others[0]}" could each be the net assets of the whole fund. If "{own[0]}" is that of '
            f'one share, give --rename "{own[0]}=unused".',
            ("--rename", f"{own[0]}=unused"),
        )
    return _FORM.entries(table, notes)


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    check_portfolio_exists(entries, loading)
    for name, changed in loading.changed.net_assets.items():
        amounts = sorted((day, terms["nav"]) for day, terms in loading.book.net_assets.get(name, {}).items())
        for (_, old), (day, new) in pairwise(amounts):
            if day in changed and not 1 / JUMP < new / old < JUMP:
                loading.notes.append(
                    f'Warning: The net assets of "{name}" go from {old:,.2f} to {new:,.2f} on {day}. Check that both '
                    "are the whole fund's, in whole units, and not those of one share."
                )
                break


NAV = definitions("nav", _FORM, _read, _check, is_versioned=False)
