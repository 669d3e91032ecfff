"""The checks on snapshots, and how their warnings reach a person."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.ingest.accept import accept
from riskdb.operations.digest import queue_digest
from tests import books
from tests.firm import day

HEADER = "date,portfolio,instrument,quantity"
BOOK = {"S0": 1370, "S1": -1200, "S2": 1500, "S3": -900, "S4": 1100, "S5": 1000, "S6": 40, "S7": 1300}


def prices(count=8, days=30):
    moves = np.random.default_rng(0).normal(0, 0.01, (days, count))
    levels = np.exp(moves.cumsum(axis=0)) * 100
    return pd.DataFrame(levels, pd.bdate_range("2021-01-04", periods=days, name="date")).add_prefix("S")


def lines(when, portfolio, book):
    return "".join(f" / {when},{portfolio},{name},{size}" for name, size in book.items())


def test_each_check(firm):
    changes = {
        "Same": (BOOK, set()),
        "Traded": (BOOK | {"S0": 1000, "S6": 400, "S7": 1500}, set()),
        "Doubled": ({name: 2 * size for name, size in BOOK.items()}, {"gross_value"}),
        "Halved": (dict(list(BOOK.items())[:4]), {"gross_value", "lines"}),
        "Slipped": (BOOK | {"S0": 137}, {"power_of_ten"}),
        "Unsigned": ({name: abs(size) for name, size in BOOK.items()}, {"signs"}),
        "Mirrored": (BOOK | {"S2": -1500}, {"signs"}),
    }
    week = [f"2021-02-0{number}" for number in range(1, 6)]
    history = "".join(lines(when, name, BOOK) for when in week for name in [*changes, "Equities", "Weekend", "Future"])
    firm.load(prices=prices(), positions=HEADER + history)
    today = "".join(lines("2021-02-08", name, book) for name, (book, _) in changes.items())
    today += (
        lines("2021-02-08", "Equitis", BOOK)
        + lines("2021-02-07", "Weekend", BOOK)
        + lines("2120-02-08", "Future", BOOK)
    )
    firm.load(positions=HEADER + today)
    expected = {name: checks for name, (_, checks) in changes.items() if checks}
    expected |= {"Equitis": {"similar_name"}, "Weekend": {"unlikely_date"}, "Future": {"unlikely_date"}}
    assert {
        name: set(own) for name, own in firm.rows("SELECT portfolio, array_agg(finding) FROM findings GROUP BY 1")
    } == expected
    with pytest.raises(RiskdbError, match=r'line 2: there is no portfolio "EQUITIES". Did you mean "Equities"'):
        firm.load(positions=HEADER + lines("2021-02-08", "EQUITIES", BOOK))

    assert "replace 8 holding(s) of other" in firm.load(positions=HEADER + " / 2021-02-08,Traded,USD,1").notes[0]

    # A file that stops within its last number.
    firm.load(positions=HEADER + lines("2021-02-09", "Same", BOOK | {"S7": 13}))
    assert ("cut_off",) in firm.rows("SELECT finding FROM findings WHERE portfolio = 'Same'")


@pytest.mark.long
def test_a_warning_is_a_note_on_the_estimate_and_reaches_a_person_until_it_is_dealt_with(firm):
    firm.load(prices=prices(), models=books.ONE_MODEL, portfolios="portfolio,parent / Firm, / P,Firm / Q,")
    firm.load(positions=HEADER + "".join(lines("2021-02-08", name, BOOK) for name in "PQ"))
    firm.run(last="2021-02-09")
    settings = replace(firm.settings, alerts=())
    queue_digest(settings, [])
    wrong = "Book,Ticker,Trader,Qty" + "".join(f" / P,{name},x,{size * 3}" for name, size in BOOK.items())
    firm.load_file("positions", wrong, date="2021-02-10")
    firm.run(last="2021-02-11")
    noted = (
        "SELECT DISTINCT portfolio, extract(day FROM as_of) FROM estimates WHERE note LIKE '%positions%' ORDER BY 1, 2"
    )
    assert firm.rows(noted) == [("Firm", 10), ("Firm", 11), ("P", 10), ("P", 11)]
    firm.command("report", "--pack", "daily", "--out", firm.settings.home / "packs")
    (pack,) = (firm.settings.home / "packs").glob("*.html")
    for text in (queue_digest(settings, []), firm.command("status", status=1).stdout, pack.read_text()):
        assert "the gross value grew 3.0-fold" in text and "not used: Trader" in text

    # The warning stands with its snapshot, and a column that is left out every day is news only once.
    firm.load_file("positions", wrong.replace("P,", "R,"), date="2021-02-12")
    firm.run()
    assert "grew 3.0-fold" in firm.command("status", status=1).stdout and "Trader" not in queue_digest(settings, [])

    accept(firm.settings, "P", day("2021-02-10"), day("2021-02-10"), "A new mandate.")
    firm.run(first="2021-02-10")
    assert not firm.rows(noted) and firm.rows("SELECT portfolio, reason FROM acceptances") == [("P", "A new mandate.")]

    # Correcting a snapshot checks the one after it again.
    firm.load(positions=HEADER + lines("2021-02-11", "P", BOOK))
    assert firm.value("SELECT date FROM findings WHERE finding = 'gross_value'") == day("2021-02-11")
    firm.load(positions=HEADER + lines("2021-02-10", "P", BOOK))
    assert not firm.rows("SELECT FROM findings WHERE load_id IS NOT NULL")


def test_positions_that_stop_are_missed_until_they_come(firm):
    daily = "".join(lines(f"2021-02-0{number}", "P", BOOK) for number in (1, 2, 3))
    firm.load(prices=prices(days=60), positions=HEADER + daily, models=books.ONE_MODEL)
    firm.run()
    assert firm.rows("SELECT date, portfolio FROM findings WHERE finding = 'positions'") == [(day("2021-03-26"), "P")]


def traded(random, book, universe, style):
    """A day on which purchases and sales each come to a tenth of the book."""
    book, count = dict(book), len(book)
    if style == "replace":
        for name in random.choice(list(book), random.binomial(count, 0.1), replace=False):
            del book[name]
            book[random.choice([other for other in universe if other not in book])] = size(random)
    elif style == "resize":
        book = {name: round(own * np.exp(random.normal(0, 0.25)), -1) or 10 for name, own in book.items()}
        scale = 2000 * count / sum(map(abs, book.values()))
        book = {name: round(own * scale**0.1) for name, own in book.items()}
    else:
        # Twenty round lots, each a hundredth of the book, which may open, close or turn a position.
        lot = max(round(sum(map(abs, book.values())) / 100, -1), 10)
        for name in random.choice(universe[:count], 20):
            book[name] = book.get(name, 0) + lot * random.choice([1, -1]) - 0.02 * book.get(name, 0) // lot * lot
    return book


def size(random):
    return round(random.lognormal(7.3, 0.7), -2) * random.choice([1, 1, 1, -1]) or 100


@pytest.mark.long
def test_ordinary_trading_seldom_gets_a_warning(firm):
    random, frame, rows = np.random.default_rng(1), prices(count=400, days=200), []
    for style in ("replace", "resize", "lots"):
        for count in (10, 20, 50, 200):
            book = {name: size(random) for name in frame.columns[:count]}
            for when in frame.index:
                book = traded(random, book, list(frame.columns), style)
                rows += [(when, f"{style} {count}", name, own) for name, own in book.items()]
    firm.load(prices=frame, positions=pd.DataFrame(rows, columns=HEADER.split(",")))
    warned = firm.rows("SELECT DISTINCT portfolio, date, finding FROM findings WHERE portfolio IS NOT NULL")
    print(len({row[:2] for row in warned}), "snapshots have a warning")
    assert len({row[:2] for row in warned}) < 12 * 200 / 200, sorted((row[0], row[2]) for row in warned)
