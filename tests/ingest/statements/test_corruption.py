"""One book in random layouts, corrupted in random ways: the result is right, a refusal, or a finding."""

import csv
import io
import os
import random
import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.ingest.contents import Contents
from riskdb.ingest.load import store_contents
from riskdb.ingest.reading.options import read_options
from riskdb.ingest.reading.source import Source
from riskdb.measures.keys import Keys
from riskdb.store.inputs import loads
from riskdb.store.server.schema import open_store
from tests.ingest.reading.dialects import workbook

ROUNDS = int(os.environ.get("RISKDB_CORRUPTION_ROUNDS", "300"))
PRICES = {"AAA": 51.25, "BBB": 20.5, "CCC": 310.75, "DDD": 8.4, "EEE": 97.1, "FFF": 143.6}
ISINS = {name: f"US00000000{number}1" for number, name in enumerate(PRICES)}
YESTERDAY = {
    "North Fund": {"AAA": 1370, "BBB": -2450, "CCC": 215, "DDD": -8100, "EEE": 640},
    "South Fund": {"AAA": -930, "CCC": 180, "EEE": -525, "FFF": 460},
}
TODAY = {name: book | {"CCC": book["CCC"] + 12} for name, book in YESTERDAY.items()}
RIGHT = {(portfolio, name): size for portfolio, book in TODAY.items() for name, size in book.items()}


@dataclass
class Layout:
    """`size` is the column with the quantity, and `holdings` are the numbers of the rows that have one."""

    rows: list
    holdings: list
    size: int
    options: dict
    has_total: bool
    has_values: bool
    has_count: bool


def laid_out(draw):
    sides = draw.choice(["sign", "sign", "column", "two columns"])
    accounts, dated = draw.choice(["column", "heading", "title"]), draw.choice(["column", "title", "option"])
    has_values, has_total, has_lots, has_count = (draw.random() < chance for chance in (0.5, 0.4, 0.2, 0.3))
    has_count &= not has_lots
    columns = {draw.choice(["Ticker", "Symbol", "ISIN"]): "name", draw.choice(["Quantity", "Shares", "Units"]): "size"}
    columns |= (
        {"Long/Short": "side"} if sides == "column" else {"Short Quantity": "short"} if sides == "two columns" else {}
    )
    columns |= {draw.choice(["Account", "Fund"]): "account"} if accounts == "column" else {}
    columns |= {draw.choice(["Date", "As Of"]): "date"} if dated == "column" else {}
    columns |= {"Price": "price", "Market Value": "value"} if has_values else {}
    columns |= {"Level of Detail": "detail"} if has_lots else {}
    columns |= draw.choice([{}, {"Description": "text"}, {"Currency": "currency"}])
    header = draw.sample(list(columns), len(columns)) if draw.random() < 0.4 else list(columns)
    roles = [columns[title] for title in header]
    rows = [["Custody statement"], [draw.choice(["Holdings as of March 14, 2024", "Valuation date: 14.03.2024"])], []]
    rows, holdings = rows if dated == "title" else draw.choice([[], rows[:1]]), []

    def row(**cells):
        return [cells.get(role, "") for role in roles]

    def sized(size):
        return {
            "sign": {"size": size},
            "column": {"size": abs(size), "side": "Long" if size > 0 else "Short"},
            "two columns": {"size": max(size, 0), "short": max(-size, 0)},
        }[sides]

    for number, (portfolio, book) in enumerate(TODAY.items()):
        heading = {"column": [], "heading": [[], [portfolio]], "title": [[], [f"Account: {portfolio}"]]}[accounts]
        rows += [*heading, *[header] * bool(heading or not number)]
        for name, size in book.items():
            for detail, part in [("Summary", size), *[("Lot", size // 3), ("Lot", size - size // 3)] * has_lots]:
                holdings += [len(rows)] * (detail == "Summary")
                own = {"name": ISINS[name] if "ISIN" in header else name, "text": f"{name} Corp, class A"}
                own |= {"price": PRICES[name], "value": round(part * PRICES[name], 2), "currency": "USD"}
                rows.append(row(**own, **sized(part), account=portfolio, date="2024-03-14", detail=detail))
        if has_total:
            sums = {key: sum(sized(size)[key] for size in book.values()) for key in ("size", "short") if key in roles}
            rows.append(row(name="Total", **sums))
    rows += [[f"Records: {len(holdings)}"]] * has_count + draw.choice([[], [[], ["Source: the custodian"]]])
    options = {"date": "2024-03-14"} if dated == "option" else {}
    return Layout(rows, holdings, roles.index("size"), options, has_total, has_values, has_count)


def saved(draw, rows, as_text):
    if not as_text and draw.random() < 0.2:
        return workbook(rows)
    delimiter = draw.choice(",;\t")

    def text(cell):
        return f"{cell:.2f}".replace(".", "," if delimiter == ";" else ".") if isinstance(cell, float) else cell

    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows([map(text, row) for row in rows])
    return out.getvalue().encode()


def corrupted(draw, layout):
    """Only in ways that leave a trace: a changed digit in a file with no total and no values is a trade."""
    rows, at = [list(row) for row in layout.rows], draw.choice(layout.holdings)
    ways = [
        "none",
        "none",
        "twice",
        "row twice",
        "scale",
        "scale all",
        "cut",
        "blank",
        "shift",
        "case",
        "year",
        "unsigned",
        "text",
    ]
    ways += ["digit"] * (layout.has_total or layout.has_values) + ["lose a row"] * (
        layout.has_total or layout.has_count
    )
    way = draw.choice(ways)

    def replaced(old, new):
        return [[re.sub(old, new, cell) if isinstance(cell, str) else cell for cell in row] for row in rows]

    if way == "twice":
        rows += draw.choice([rows, rows[layout.holdings[0] :]])
    elif way == "row twice":
        rows.insert(at, rows[at])
    elif way in ("scale", "scale all"):
        power = draw.choice([10, 100, 1000])
        for own in layout.holdings if way == "scale all" else [at]:
            rows[own][layout.size] *= power
    elif way in ("blank", "text"):
        rows[at][draw.randrange(len(rows[at]))] = "" if way == "blank" else "#REF!"
    elif way == "shift":
        rows[at].insert(draw.randrange(len(rows[at])), "Inc")
    elif way == "case":
        rows = replaced("North Fund", draw.choice(["NORTH FUND", "North Fnud"]))
    elif way == "year":
        rows = replaced("2024", draw.choice(["2042", "2023"]))
    elif way == "unsigned":
        rows = [[abs(cell) if isinstance(cell, int) else cell for cell in row] for row in replaced("^Short$", "Long")]
    elif way == "digit":
        rows[at][layout.size] += 100
    elif way == "lose a row":
        del rows[at]
    data = saved(draw, rows, as_text=way == "cut")
    if way == "cut":
        # Within the first account. Where a later one is wholly lost, a run says that its positions did not arrive.
        data = data[: draw.randrange(10, len(saved(random.Random(0), rows[: layout.holdings[3]], True)))]
    return way, data


def outcome(connection, data, options):
    """The holdings of the day that a load would leave, and whether it has a finding."""
    contents = Contents()
    contents.add(Source("positions", "f.csv", "f", data), read_options(Keys(options)))
    with loads.trial_load(connection) as load:
        store_contents(connection, load, contents, "USD", [])
        query = (
            "SELECT portfolio, instrument, sum(quantity) FROM reporting.positions WHERE date = '2024-03-14' "
            "GROUP BY 1, 2"
        )
        held = {row[:2]: row[2] for row in connection.execute(query)}
        return held, connection.execute("SELECT message FROM reporting.findings").fetchall()


@pytest.mark.long
def test_a_corrupted_file_never_gives_a_silent_wrong_figure(firm):
    earlier = [("2024-03-13", portfolio, *own) for portfolio, book in YESTERDAY.items() for own in book.items()]
    firm.load(
        prices=pd.DataFrame(PRICES, pd.bdate_range(end="2024-03-14", periods=3, name="date")),
        positions=pd.DataFrame(earlier, columns=["date", "portfolio", "instrument", "quantity"]),
        aliases=pd.DataFrame({"alias": ISINS.values(), "instrument": ISINS.keys()}),
    )
    results, silent = [], []
    with open_store(firm.settings.database_url) as connection:
        for seed in range(ROUNDS):
            layout = laid_out(draw := random.Random(seed))
            way, data = corrupted(draw, layout)
            try:
                held, findings = outcome(connection, data, layout.options)
                results.append("right" if held == RIGHT and not findings else "finding" if findings else "silent")
            except RiskdbError as error:
                assert str(error).startswith("f.csv"), error
                results.append("refused")
                findings = error
            if results[-1] == "silent" or (way == "none" and results[-1] != "right"):
                silent.append((seed, way, findings, data))
    print(Counter(results))
    assert not silent, silent[0]
    assert min(map(results.count, ("right", "finding", "refused"))) > ROUNDS / 10
