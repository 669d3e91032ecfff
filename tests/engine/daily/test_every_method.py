import tomllib

import numpy as np
import pandas as pd
import pytest

from riskdb import api
from riskdb.errors import RiskdbError
from tests import books
from tests.firm import assert_same

FACTORS = "factor,currency,shock,close_utc / A,,,21:00 / B,,,16.5 / C,JPY,,6 / OIL,,absolute,19:30 / EURUSD,,,13:15"


@pytest.mark.long
def test_one_day_alone_equals_that_day_in_a_backfill_however_it_is_batched(new_firm):
    book = books.book(days=330)
    positions = book["positions"].replace("2021-01-04", "2021-07-01") + "\n2021-07-01,Cash,Dollars,5,"
    instruments = book["instruments"] + " / Dollars,cash,,USD,"
    book |= {"prices": books.with_vols(book["prices"]), "factors": FACTORS, "models": books.EVERY_KIND}
    book |= {"positions": positions, "instruments": instruments}
    whole, pieces, days = new_firm(), new_firm(), book["prices"].index
    whole.load(**book)
    whole.run()
    expected = whole.views()
    assert expected["estimates"].query("portfolio == 'Group'").model.nunique() == 18
    assert (
        set(expected["failures"].model) == {"moments"}
        and expected["failures"].reason.str.contains("not monotone").all()
    )
    assert expected["backtest"].p_value.between(0, 1).all()

    pieces.load(**book | {"prices": book["prices"][:-4]})
    pieces.run(last=days[-30], batch_memory=2**21)
    pieces.run(portfolios=["Paris"])
    for count in range(len(days) - 3, len(days) + 1):
        pieces.load(prices=book["prices"][:count])
        pieces.run()
    assert_same(pieces.views(), expected)


@pytest.mark.filterwarnings("ignore:a window of")
def test_nightly_models_equal_the_notebook_functions(firm):
    """Absolute shocks make a position's P&L its quantity times the change, as in a notebook."""
    prices = books.with_vols(books.prices(days=260, holidays=0)[["A", "B"]])
    # Day 1 of this calendar, which is the notebook's first row, is a refit day for every model.
    prices.index = pd.bdate_range(np.busday_offset("0001-01-01", 208 * 2520 - 1), periods=260, name="date")
    tables = tomllib.loads(books.EVERY_KIND)
    firm.load(
        prices=prices,
        factors="factor,kind,shock,close_utc / A,rate,absolute,21 / B,rate,absolute,6",
        instruments="instrument,type,factor / a,linear,A / b,linear,B",
        positions=f"date,portfolio,instrument,quantity / {prices.index[0]:%F},P,a,3 / {prices.index[0]:%F},P,b,-5",
        models=books.EVERY_KIND,
    )
    firm.run()
    given = {"amounts": {"B": -5, "A": 3}, "levels": prices[["VOL", "VOL2"]][1:], "close_utc": [21, 6]}
    # The draws of these are seeded by the day's number, which a notebook counts from its first row.
    for name in tables.keys() - {"presampled", "drawn", "drawn_garch"}:
        expected = api.roll(prices[["A", "B"]].diff()[1:], **given, **tables[name]).dropna()[-40:]
        found = firm.view("estimates", f"model = '{name}' AND as_of < '{prices.index[-1]:%F}'")[-40:]
        for column in ("var_1d", "es_1d", "var_10d"):
            assert found[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-5), (name, column)


def test_a_note_goes_to_the_portfolios_that_need_the_factor(firm):
    book = books.simple()
    book["prices"] = books.with_vols(book["prices"])
    book["prices"].iloc[45:, 2] = np.nan
    models = 'm = { method = "parametric", window = 30, volatility = { model = "implied", factors = { A = "VOL" } } }'
    firm.load(**book | {"models": models})
    firm.run()
    assert firm.rows(
        "SELECT portfolio, count(*), min(note) FROM estimates WHERE note IS NOT NULL GROUP BY 1 ORDER BY 1"
    ) == [(name, 10, "EWMA stands in where an implied volatility has no value.") for name in ("P", "Top")]
    with pytest.raises(
        RiskdbError, match=r'models.toml line 1: .* names "VOLL", which is not a factor. Did you mean "VOL'
    ):
        firm.load(models=models.replace("VOL", "VOLL"))


def test_a_gap_that_only_the_ten_day_window_reaches_fails_by_name(firm):
    book = books.simple(days=70)
    book["prices"].iloc[30:44, 0] = np.nan
    firm.load(**book | {"models": books.ONE_MODEL + ' / scaling = "overlapping"'})
    failures = firm.run().failures
    assert [(one.portfolio, f"{one.last_day}") for one in failures] == [(name, "2021-04-09") for name in ("P", "Top")]
    assert 'factor "A" has no value on 2021-03-04' in failures[0].reason


@pytest.mark.parametrize(("pair", "last"), [("USDCHF", "2015-02-20"), ("USDHKD", "2003-09-30")])
def test_a_broken_peg_and_flat_runs_give_finite_figures_under_every_method(reference, pair, last):
    rates = pd.read_csv(reference / "data/fx.csv", index_col=0, parse_dates=True).dropna()[:last][-300:]
    changes = np.log(rates[pair] * (rates.EURUSD if pair == "USDCHF" else 1)).diff().round(4)[1:].rename("A")
    levels = books.with_vols(changes.to_frame()).drop(columns="A")
    for name, table in tomllib.loads(books.EVERY_KIND).items():
        found = api.roll(changes, levels=levels, confidence=0.95, **table)
        refused = found.note.str.contains("not monotone")
        assert np.isfinite(found[~refused][["var_1d", "es_1d", "var_10d"]]).all(axis=None), name
        assert (found.es_1d >= found.var_1d)[~refused].all() and (name == "moments" or not refused.any())
