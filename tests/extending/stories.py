"""What each toy of test_toys.py goes through. The expected values are worked out with pandas."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from alembic import command, config

import riskdb
from riskdb.errors import RiskdbError
from riskdb.on_demand.replay import replay
from riskdb.settings import read_settings
from riskdb.store.server.schema import MIGRATIONS
from tests import books
from tests.firm import Firm

PRICES = books.prices(4, 70, holidays=0)[["A"]]
CHANGES, FIRST, MIDDLE = PRICES.A.pct_change(), "2021-02-08", "2021-03-15"
BOOK = {
    "prices": PRICES,
    "positions": f"date,portfolio,instrument,amount / {FIRST},P,A,1000",
    "models": '[plain] / method = "historical" / window = 20 / quantile = "linear"',
}
CLOSING = f"date,portfolio,instrument,quantity / {MIDDLE},P,A,0"


def var(amount=1000, tail=0.01, window=20):
    return -(amount * CHANGES).rolling(window).quantile(tail)[FIRST:]


def series(firm, query):
    return pd.Series(dict(firm.rows(query))).sort_index()


def assert_equal(found, expected):
    assert list(map(str, found.index)) == [f"{day:%F}" for day in expected.index], (found, expected)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def migrate_for_the_figure():
    """Alembic writes the one migration from the figure's declaration."""
    settings = config.Config()
    settings.set_main_option("script_location", str(MIGRATIONS))
    command.revision(settings, "A toy figure.", autogenerate=True)
    command.upgrade(settings, "head")
    command.check(settings)


def margins(firm):
    return series(firm, "SELECT as_of, margin FROM store.current_margin")


def figure(firm):
    migrate_for_the_figure()
    firm.load(**BOOK)
    firm.run()
    assert_equal(margins(firm), var())

    firm.load(positions=BOOK["positions"].replace("1000", "1200"))
    firm.run(FIRST)
    assert_equal(margins(firm), var(1200))
    assert firm.value("SELECT count(*) FROM history.margin WHERE known_to IS NOT NULL") == len(var())

    # A new first model is not official on published days until they are computed again. Then the old one's rows go.
    firm.load(models='[short] / method = "historical" / window = 10 / quantile = "linear" / ' + BOOK["models"])
    firm.run()
    assert firm.rows("SELECT DISTINCT model FROM store.current_margin") == [("plain",)]
    firm.run(FIRST)
    assert firm.rows("SELECT DISTINCT model FROM store.current_margin") == [("short",)]

    firm.load(positions=CLOSING)
    firm.run(MIDDLE)
    assert_equal(margins(firm), var(1200, window=10)[:MIDDLE][:-1])
    assert replay(firm.settings, 1).agreed["margin"] == len(var())


def backtest_figure(firm):
    def assert_worst(amount, last=None):
        expected = (amount * CHANGES[FIRST:last][1:]).cummin()
        assert_equal(series(firm, "SELECT as_of, worst FROM store.current_worst_pnl"), expected)
        assert firm.value("SELECT count(*) FROM store.current_worst_pnl") == len(expected)

    migrate_for_the_figure()
    firm.load(**BOOK)
    firm.run(last=MIDDLE, detail=0)
    firm.run(detail=0)
    assert_worst(1000)

    firm.load(positions=BOOK["positions"].replace("1000", "-1200"))
    firm.run(FIRST)
    assert_worst(-1200)

    firm.load(positions=CLOSING)
    firm.run(MIDDLE)
    assert_worst(-1200, MIDDLE)


def family(firm):
    def note_var(power):
        """The note's value moves by (1 + change) ** power - 1."""
        return -(((1 + CHANGES) ** power - 1).rolling(20).quantile(0.01) * 3 * PRICES.A**power)[FIRST:]

    header, estimates = "instrument,type,factor,power", "SELECT as_of, var_1d FROM estimates"
    with pytest.raises(RiskdbError, match='line 2: the power_note instrument "N" has no power'):
        firm.load(prices=PRICES, instruments=f"{header} / N,power_note,A,")
    held = f"date,portfolio,instrument,quantity / {FIRST},P,N,3"
    firm.load(**BOOK | {"instruments": f"{header} / N,power_note,A,2", "positions": held})
    firm.run()
    assert_equal(series(firm, estimates), note_var(2))

    firm.load(instruments=f"{header} / N,power_note,A,1.5")
    firm.run(FIRST)
    assert_equal(series(firm, estimates), note_var(1.5))

    firm.load(positions=CLOSING)
    firm.run(MIDDLE)
    assert_equal(series(firm, estimates), note_var(1.5)[:MIDDLE][:-1])


def kind_of_input(firm):
    migrate_for_the_figure()
    firm.load(**BOOK)
    firm.run()
    header = "portfolio,effective_from,percent"
    with pytest.raises(RiskdbError, match='line 2: there is no portfolio "Q"'):
        firm.load(haircuts=f"{header} / Q,{MIDDLE},2")
    for percent in ("2", "5", ""):
        report = firm.load(haircuts=f"{header} / P,{MIDDLE},{percent}")
        assert any(f"--from {MIDDLE}" in note for note in report.notes)
        assert firm.value("SELECT min(as_of)::text FROM outdated_figures") == MIDDLE
        assert any(f"--from {MIDDLE}" in warning for warning in firm.run().warnings)
        firm.run(MIDDLE)
        assert not firm.rows("TABLE outdated_figures")
        assert_equal(margins(firm), var() + (var().index >= MIDDLE) * 10 * float(percent or 0))


def regime(firm):
    def assert_figures(amount, buffer):
        own = var(amount, 0.2)
        counts = (-amount * CHANGES[FIRST:] > own.shift()).rolling(10, 1).sum()
        assert counts.max() >= 4 and counts.min() < 2
        assert_equal(series(firm, "SELECT as_of, exceptions FROM traffic_light"), counts)
        zones = pd.cut(counts, [-1, 1, 3, 10], labels=["green", "yellow", "red"])
        assert series(firm, "SELECT as_of, zone FROM traffic_light").tolist() == zones.tolist()
        charge = (own + (1 + counts.clip(upper=4)) * own.rolling(5, 1).mean()) * 10**0.5 + buffer
        assert_equal(series(firm, "SELECT as_of, charge FROM capital"), charge)
        assert_equal(series(firm, "SELECT as_of, rwa FROM capital"), 10 * charge)

    firm.load(**BOOK, portfolios="portfolio,regime / P,cautious")
    firm.run(last=MIDDLE)
    firm.run()
    assert_figures(1000, 0)
    assert firm.rows("SELECT DISTINCT regime, lacks FROM capital") == [("cautious", "buffer")]

    firm.load(
        positions=BOOK["positions"].replace("1000", "1200"),
        charges=f"portfolio,date,charge,amount / P,{FIRST},buffer,7",
    )
    firm.run(FIRST)
    assert_figures(1200, 7)

    firm.load(portfolios="portfolio,regime / P,")
    firm.run(FIRST)
    assert firm.rows("SELECT DISTINCT regime FROM capital") == [("basel_1996",)]
    assert firm.rows("SELECT DISTINCT confidence FROM estimates") == [(0.99,)]


if __name__ == "__main__":
    own_firm = Firm(read_settings())
    globals()[sys.argv[1]](own_firm)
    for (number,) in own_firm.rows("SELECT run_id FROM runs"):
        found = replay(own_firm.settings, number)
        assert not found.differences and found.agreed == {table: n for table, n in found.published.items() if n}, found
    print(f"{Path(riskdb.__file__).parent}: every run replays")
