"""Holdings with a column for each asset and a row for each day, or the other way round."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from riskdb.ingest.reading import cells, limits
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.layout import is_number
from riskdb.ingest.reading.options import UNUSED
from riskdb.ingest.reading.table import Table, filled
from riskdb.ingest.reading.words import key_of
from riskdb.ingest.statements import words
from riskdb.ingest.statements.roles import meanings, roles_in
from riskdb.ingest.statements.sections import Rows


def as_long(grid: Table, rows: Rows) -> Table | None:
    """A grid with the same titles above it, and a row for each day and asset. None where it has no such layout."""
    for row in rows.filled[: limits.TITLE_ROWS].tolist():
        header, below = rows.titled(row), rows.after(row)
        if below is None or sum(map(bool, header)) < 2 - (not header[0]):
            continue
        roles = [next((own.role for own in meanings(title)), "") for title in header]
        keys = {role: at for at, role in enumerate(roles) if role in ("date", "loose_date", "portfolio", "identifier")}
        others = [at for at, title in enumerate(header) if title and title != UNUSED and at not in keys.values()]
        when = keys.get("date", keys.get("loose_date", None if header[0] else 0))
        if "identifier" in keys and (days := [at for at in others if looks_like_date(header[at])]):
            return _melted(grid, row, header, {"instrument": keys["identifier"]}, keys, "date", days)
        is_named = not roles_in(header).isdisjoint(("identifier", "description", *words.SIZES))
        if (
            when is not None
            and looks_like_date(rows[below][when])
            and not is_named
            and others
            and any(is_number(rows[below][at]) for at in others)
        ):
            return _melted(grid, row, header, {"date": when}, keys, "instrument", others)
    return None


def _melted(
    grid: Table, at: int, header: list[str], fixed: dict[str, int], keys: dict[str, int], across: str, places: list[int]
) -> Table:
    """The titles of the columns in `places` become the cells of the column `across`."""
    fixed |= {"portfolio": keys["portfolio"]} if "portfolio" in keys else {}
    lines = np.flatnonzero(filled(grid))
    body = grid.take(lines := lines[lines > at])
    places = [place for place in places if not words.TOTAL.fullmatch(header[place]) and key_of(header[place]) != "nav"]
    for title in {header[place] for place in places if header.count(header[place]) > 1}:
        raise grid.error(at, f'there are two columns "{title}". Remove one.')
    for place in range(len(header)):
        if not header[place] and place not in fixed.values() and body.columns[place].null_count < len(body):
            row = int(np.argmax(body.columns[place].is_valid()))
            raise body.error(row, "a cell stands in a column that has no name. Name the column, or remove the cell.")
    figures = cells.numbers(body, [(header[place], body.columns[place]) for place in places], counts=True)
    measure = grid.options.values or _measure(
        grid, at, np.nan_to_num(figures), [header[place] for place in places], across
    )
    grid.say(f"a column for each {'day' if across == 'date' else 'asset'}, with its {measure}")
    source = np.repeat(np.arange(len(body)), len(places))
    columns = {name: body.columns[place].take(source) for name, place in fixed.items()}
    columns[across] = pa.chunked_array(
        [pa.array([header[place] for place in places]).take(np.tile(np.arange(len(places)), len(body)))]
    )
    columns[measure] = pa.chunked_array([pa.array(np.nan_to_num(figures).T.ravel()).cast(pa.string())])
    # The titles keep their text, joined in the first column.
    above = [" ".join(filter(None, grid.cells(row))) or None for row in range(at)]
    stacked = [
        pa.chunked_array([[*(above if not number else [None] * at), name], *column.chunks], pa.string())
        for number, (name, column) in enumerate(columns.items())
    ]
    return replace(
        grid,
        columns=stacked,
        place=lambda row: grid.place(row if row <= at else int(lines[source[row - at - 1]])),
        options=replace(grid.options, decimal=".", rename={}),
        width=None,
        is_open_ended=False,
    )


def _measure(grid: Table, at: int, figures: np.ndarray, titles: list[str], across: str) -> str:
    """Market values change each day and have fractions, as pyfolio's do. Anything else could be either."""
    days = figures if across == "date" else figures.T
    if len(days[0]) > 1 and any(np.allclose(days.sum(axis=1), whole, rtol=0.005) for whole in (1, 100)):
        raise grid.error(at, "each day's figures add up to 100%, so they are weights. Give quantities or amounts.")
    held = (days[1:] != 0) & (days[:-1] != 0)
    if held.sum() >= 4 and (days[1:] != days[:-1])[held].mean() > 0.8 and (days % 1 != 0)[days != 0].mean() > 0.5:
        return "amount"
    raise grid.error(
        at,
        f"there is a column for each of {', '.join(titles[:4])}, and nothing says whether they hold quantities or "
        "market values. Give --values quantity or --values amount.",
        ("--values", "quantity"),
    )
