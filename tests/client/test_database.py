"""`riskdb.connect()` gives what the commands give, from DataFrames as people really have them."""

import subprocess
import sys
import tomllib
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import sqlalchemy
from hypothesis import given
from hypothesis import strategies as st

import riskdb
from riskdb import RiskdbError
from riskdb.measures.keys import as_toml
from riskdb.store.server.logins import login_url

DAYS = pd.bdate_range("2024-01-01", periods=103)
PRICES = pd.DataFrame(100 * np.exp(np.random.default_rng(1).normal(0, 0.01, (103, 2)).cumsum(0)), DAYS, ["A", "007"])
POSITIONS = pd.DataFrame({"date": DAYS[0], "portfolio": "P", "instrument": ["A", "007"], "quantity": [1000, -400]})
MODELS = {"plain": {"method": "historical", "window": np.int64(100), "confidence": (0.99,)}}


@pytest.fixture
def db(firm, monkeypatch):
    monkeypatch.setenv("RISKDB_HOME", str(firm.settings.home))
    with riskdb.connect(firm.settings.database_url) as opened:
        yield opened


def worst_loss(quantities):
    return -(PRICES.pct_change()[-100:] @ (PRICES.iloc[-1] * quantities)).min()


def test_load_run_try_and_read(db, firm, tmp_path):
    assert db.load(prices=PRICES, positions=POSITIONS, models=MODELS, dry_run=True).load_id is None
    assert db.load(prices=PRICES, positions=POSITIONS, models=MODELS).load_id == 1
    assert db.run(last="2024-05-21").last_day == date(2024, 5, 21) and db.run().run_id == 2
    estimates = db.view("reporting.Estimates", portfolio=["P", "it's 100%"], is_official=True, confidence=0.99)
    assert list(estimates.as_of) == list(DAYS[-3:])
    assert estimates.var_1d.iloc[-1] == pytest.approx(worst_loss([1000, -400]))
    for day in (DAYS[-1], "2024-05-22", date(2024, 5, 22), DAYS[-1:], DAYS[-1].to_datetime64()):
        assert len(db.view("estimates", as_of=day)) == 1
    assert list(db.view("estimates", portfolio=[])) == list(estimates) == list(db.describe("estimates").column)
    assert db.sql("SELECT 1.5::numeric AS a, %s AS a", ["x"]).to_numpy().tolist() == [[1.5, "x"]]
    assert "estimates" in set(db.views().view) and not db.views().description.isna().any()

    trial = db.whatif(pd.Series({"007": 400}, name="quantity").rename_axis("instrument"), "P").set_index("measure")
    assert trial.after["var_1d"] == pytest.approx(worst_loss([1000, 0]))
    assert [path.suffix for path in db.report(tmp_path)] == [".html", ".xlsx"] * 2

    assert db.load(prices=PRICES[-1:] * 0.9).load_id == 2 and db.run(outdated=True).changes
    db.withdraw(np.int64(2), "wrong")
    db.run(outdated=True)
    assert list(db.view("estimates").var_1d) == list(estimates.var_1d)


def test_the_engine_and_a_readers_login_only_read(db, firm):
    db.load(prices=PRICES)
    assert pd.read_sql("SELECT count(*) FROM prices", db.engine).iloc[0, 0] == 206
    with db.engine.connect() as connection, pytest.raises(sqlalchemy.exc.DBAPIError, match=r"read-only|permission"):
        connection.exec_driver_sql("CREATE TABLE public.mine ()")
    reader = riskdb.connect(login_url(firm.settings.database_url, "reader"))
    assert len(reader.view("prices")) == 206
    with pytest.raises(RiskdbError):
        reader.load(prices=PRICES * 1.01)


FORMS = {
    "long": PRICES.rename_axis(index="Date", columns="ticker").stack().rename("close"),
    "zoned": PRICES.tz_localize("Asia/Tokyo"),
    "periods": PRICES.to_period("D"),
    "dates": PRICES.set_axis(DAYS.date),
    "a filtered frame": PRICES.rename_axis("date").reset_index()[::-1],
    "a copied index": PRICES.assign(date=DAYS).set_index("date", drop=False),
    "objects": PRICES.astype(object),
    "decimals": PRICES.map(Decimal),
    "nullable": PRICES.astype("Float64"),
    "sparse": PRICES.astype(pd.SparseDtype(float)),
    "text": PRICES.map(repr).astype("category"),
}


def test_every_form_of_a_frame_keeps_every_digit(db):
    db.load(prices=PRICES)
    stored = db.view("prices").pivot(index="date", columns="factor", values="value")
    assert stored[list(PRICES)].to_numpy().tolist() == PRICES.to_numpy().tolist()
    for form, frame in FORMS.items():
        assert "0 new, 0 corrected, 206 unchanged" in str(db.load(prices=frame)), form
    assert "0 corrected, 102 unchanged" in str(db.load(prices=PRICES.A.mask(DAYS[5] == DAYS)))


def test_options_of_rows_go_to_the_positions_alone(db):
    holdings = pd.DataFrame({"Ticker": ["A"], "Qty": [5]})
    db.load(prices=PRICES, positions=holdings, options={"portfolio": "Q", "date": DAYS[-1]})
    assert db.view("positions")[["date", "portfolio", "quantity"]].to_numpy().tolist() == [[DAYS[-1], "Q", 5]]


def test_bad_input_is_named_and_nothing_is_stored(db, firm):
    before = firm.row_counts()
    for call, message in [
        (lambda: db.load(price=PRICES), 'Did you mean "prices"'),
        (lambda: db.load(PRICES), "by its kind"),
        (lambda: db.load(prices=PRICES, options={"portfolo": "P"}), 'Did you mean "portfolio"'),
        (lambda: db.load(prices=PRICES.to_numpy()), "not a ndarray"),
        (lambda: db.load(prices=PRICES.A.rename(None)), "has no name"),
        (lambda: db.load(prices=pd.concat({"Close": PRICES}, axis=1)), "several levels"),
        (lambda: db.load(prices=PRICES[["A", "A"]]), 'two columns "A"'),
        (lambda: db.load(prices=PRICES.replace(PRICES.A.iloc[4], np.inf)), "prices row 5"),
        (lambda: db.load(prices=PRICES, positions=POSITIONS.assign(quantity=[1, "many"])), "positions row 2"),
        (lambda: db.load(positions=POSITIONS.set_index("instrument").rename_axis(None)), "the index has no name"),
        (lambda: db.load(models={"a": {"method": "historical", "windw": 5}}), 'Did you mean "window"'),
        (lambda: db.load(positions=POSITIONS.drop(columns="portfolio")), "go in a dictionary"),
        (lambda: db.view("estimate"), 'Did you mean "estimates"'),
        (lambda: db.view("estimates", portfolo="P"), 'Did you mean "portfolio"'),
        (lambda: db.run(date="01/02/2024"), "YYYY-MM-DD"),
    ]:
        with pytest.raises(RiskdbError, match=message):
            call()
    assert firm.row_counts() == before


def test_a_failed_portfolio_is_logged(db, caplog):
    db.load(prices=PRICES, positions=POSITIONS)
    assert db.run().failures and "Failed: P" in caplog.text


def test_importing_riskdb_is_light():
    code = "import riskdb, sys; print('pandas' in sys.modules, 'connect' in dir(riskdb))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "True"]


PLAIN = st.text() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.dates()


@given(st.recursive(PLAIN, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=8))
def test_settings_written_as_toml_are_read_back(value):
    assert tomllib.loads(f"key = {as_toml(value)}") == {"key": value}


def test_prices_are_in_the_base_currency_and_a_load_warns_where_that_looks_wrong(db, firm):
    in_euros = pd.DataFrame({"portfolio": ["P"], "currency": "EUR"})
    book = {"prices": PRICES.assign(EURUSD=1.1), "positions": POSITIONS, "portfolios": in_euros, "models": MODELS}
    (note,) = db.load(**book, dry_run=True).notes
    assert '"007" and 1 more name no currency, so they are taken to be in USD' in note
    european = riskdb.connect(firm.settings.database_url, base_currency="EUR")
    assert not european.load(**book).notes and not european.run().failures
    assert european.view("estimates").var_1d.iloc[-1] == pytest.approx(worst_loss([1000, -400]))
    assert not db.load(prices=PRICES[-1:] * 1.001, dry_run=True).notes[1:]
    assert any('"NEW" name no currency' in note for note in db.load(prices=PRICES.A.rename("NEW")).notes)
    with pytest.raises(RiskdbError, match="base_currency must be a currency code"):
        riskdb.connect(firm.settings.database_url, base_currency="euro")


def test_a_stated_currency_outlasts_a_change_of_the_base_currency_and_an_assumed_one_is_warned_of(db, firm):
    stated = pd.DataFrame({"date": DAYS, "factor": "A", "value": PRICES.A.to_numpy(), "currency": "USD"})
    db.load(prices=stated)
    db.load(prices=PRICES[["007"]].assign(GBPUSD=1.25), positions=POSITIONS, models=MODELS)
    db.run()
    british = riskdb.connect(firm.settings.database_url, base_currency="GBP")
    (warning,) = [text for text in british.run(outdated=True).warnings if text.startswith("The prices of")]
    assert '"007" name no currency. They were taken to be in USD, and are now taken to be in GBP' in warning
    assert british.view("estimates").var_1d.iloc[-1] == pytest.approx(worst_loss([1000 / 1.25, -400]))


def currency_warnings(report):
    return [text for text in report.warnings if "currency" in text]


@pytest.mark.parametrize("is_declared", [False, True])
def test_a_first_run_warns_once_if_the_loads_had_another_base_currency(db, firm, is_declared):
    declared = {"portfolios": pd.DataFrame({"portfolio": ["P"], "currency": "EUR"})} if is_declared else {}
    european = riskdb.connect(firm.settings.database_url, base_currency="EUR")
    european.load(prices=PRICES.assign(EURUSD=1.1), positions=POSITIONS, models=MODELS, **declared)
    assert set(db.view("loads").base_currency) == {"EUR"}
    of_prices, *of_portfolios = currency_warnings(db.run())
    assert '"007" and 1 more name no currency. They were taken to be in EUR, and are now' in of_prices
    assert len(of_portfolios) == (0 if is_declared else 1)
    assert all('portfolio "P"' in text and "were in EUR and are now in USD" in text for text in of_portfolios)
    assert not currency_warnings(db.run())
    european.run(outdated=True)
    assert european.view("estimates").var_1d.iloc[-1] == pytest.approx(worst_loss([1000, -400]))


def test_a_run_warns_of_a_later_load_that_had_another_base_currency(db, firm):
    db.load(prices=PRICES, positions=POSITIONS, models=MODELS)
    assert not currency_warnings(db.run())
    riskdb.connect(firm.settings.database_url, base_currency="EUR").load(prices=PRICES.A.rename("SAP"))
    assert "They were taken to be in EUR, and are now taken to be in USD" in currency_warnings(db.run())[0]
