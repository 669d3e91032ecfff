"""What a change makes outdated, who is told, and what `run --outdated` then computes."""

import numpy as np
import pandas as pd
import pytest

from riskdb.market import calendars
from tests import books
from tests.firm import assert_same

PRICES = books.simple()["prices"]
HELD = "date,portfolio,instrument,quantity / "
ONLY_P = {"prices": PRICES, "positions": HELD + "2021-02-08,P,A,100", "models": books.ONE_MODEL}
TWO_MODELS = 'first = { method = "historical", window = 20 } / second = { method = "parametric", window = 20 }'
OUTDATED = "SELECT portfolio, min(as_of)::text, max(as_of)::text FROM outdated_figures WHERE {} GROUP BY 1 ORDER BY 1"


def assert_as_new(firm, fresh, *loads):
    for files in loads:
        fresh.load(**files)
    fresh.run()
    assert_same(firm.views(), fresh.views())
    assert not firm.rows("TABLE outdated_figures")


def test_a_corrected_price_outdates_its_holders_for_as_long_as_it_is_in_their_window(new_firm):
    firm, fix = new_firm(), {"prices": "date,B / 2021-02-10,17"}
    firm.load(**books.simple())
    firm.run()
    notes = firm.load(**fix).notes
    # The change out of the corrected day, that of 11 February, is the oldest of 20 on 10 March.
    reach = "2021-02-10", "2021-03-10"
    assert firm.rows(OUTDATED.format("figures = 'all'")) == [("Q", *reach), ("Top", *reach)]
    assert not firm.rows(OUTDATED.format("portfolio = 'P'"))

    words = '"Q" and 1 more portfolio are outdated from 2021-02-10'
    assert any(words in note for note in notes)
    for _ in range(2):
        said = firm.command("run")
        assert words in said.stdout + said.stderr and "up to date" not in said.stdout
    assert words in firm.command("status", status=1).stdout
    firm.command("report", "--out", firm.settings.home / "packs")
    assert "outdated from 2021-02-10" in next(firm.settings.home.glob("packs/*.html")).read_text()

    report = firm.run(outdated=True)
    assert report.portfolios == 2 and report.changes
    assert firm.rows("SELECT DISTINCT portfolio FROM capital WHERE run_id = 2 ORDER BY 1") == [("Q",), ("Top",)]
    assert "outdated" not in firm.command("status", status=1).stdout
    assert_as_new(firm, new_firm(), books.simple(), fix)


def test_a_dated_order_of_models_leaves_earlier_days_alone(firm):
    firm.load(**ONLY_P | {"models": TWO_MODELS})
    firm.run()
    dated = [line.replace(" }", ", effective_from = 2021-03-15 }") for line in TWO_MODELS.split(" / ")]
    firm.load(models=" / ".join(reversed(dated)))
    firm.load(prices="date,A / 2021-02-09,45")
    firm.run("2021-01-04")
    official = firm.rows("SELECT model, min(as_of)::text, max(as_of)::text FROM capital GROUP BY 1 ORDER BY 2")
    assert official == [("first", "2021-02-08", "2021-03-12"), ("second", "2021-03-15", "2021-03-26")]


def test_a_new_version_of_an_exchanges_calendar_outdates_figures_and_old_runs_replay(new_firm, monkeypatch):
    firm, book, installed = (
        new_firm(),
        ONLY_P | {"portfolios": "portfolio,calendar / P,XNYS"},
        calendars._installed_sessions,
    )
    with monkeypatch.context() as older:
        older.setattr(
            calendars,
            "_installed_sessions",
            lambda code, days: installed(code, days) | (days == np.datetime64("2021-02-15")),
        )
        firm.load(**book)
        firm.run()
    assert firm.rows("SELECT FROM estimates WHERE as_of = '2021-02-15'")
    assert any("XNYS" in warning for warning in firm.run().warnings)
    assert firm.value("SELECT min(as_of)::text FROM outdated_figures") <= "2021-02-15"
    assert "is reproduced" in firm.command("replay", 1).stdout
    firm.run(outdated=True)
    assert_as_new(firm, new_firm(), book)


def test_a_changed_setting_is_a_warning_and_outdates_the_earlier_days(firm):
    prices = books.prices(2, 60, holidays=0)[["A", "EURUSD"]]
    firm.load(**ONLY_P | {"prices": prices, "portfolios": "portfolio,currency / P,USD"})
    firm.run(last="2021-03-01")
    assert any("base_currency" in warning for warning in firm.run(base_currency="EUR").warnings)
    assert firm.rows(OUTDATED.format("figures = 'all'"))[0][:2] == ("P", "2021-02-08")
    firm.run(outdated=True, base_currency="EUR")
    value = firm.value("SELECT market_value FROM estimates WHERE as_of = '2021-02-08'")
    assert value == pytest.approx(100 * prices.loc["2021-02-08"].prod())


def test_a_failure_of_the_former_official_model_is_no_longer_reported(firm):
    firm.load(**ONLY_P | {"models": TWO_MODELS, "portfolios": "portfolio,regime / P,basel_2.5"})
    assert firm.run().failures
    firm.load(portfolios="portfolio,regime,model,stress_from,stress_to / P,basel_2.5,second,2021-01-05,2021-02-05")
    for report in (firm.run("2021-01-04"), firm.run()):
        assert not report.failures and not any("outdated" in warning for warning in report.warnings)
    assert not firm.rows("TABLE failures")


def test_a_new_regime_counts_the_days_that_failed(new_firm):
    firm, prices = new_firm(), PRICES.assign(NEW=PRICES.B["2021-02-22":])
    book = {"prices": prices, "factors": "factor,proxy / NEW,A", "models": books.ONE_MODEL}
    book["positions"] = HELD + "2021-02-08,P,A,100 / 2021-02-08,P,NEW,100"
    regime = {"portfolios": "portfolio,regime,stress_from,stress_to / P,eu,2021-01-05,2021-02-05"}
    firm.load(**book)
    assert firm.run().failures
    firm.load(**regime)
    firm.run("2021-01-04")
    assert_as_new(firm, new_firm(), book, regime)


def test_an_option_that_nobody_holds_changes_no_frtb_capital(new_firm):
    firm, table = new_firm(), books.trading(300)["prices"][["A", "B", "VOL", "US 3M"]].ffill()
    options = "instrument,type,factor,right,strike,maturity,curve,vol / {0} call,option,{0},call,45,2023-12-15,UST,VOL"
    book = {
        "prices": table,
        "factors": "factor,kind,risk_class,curve,tenor / A,price,commodity,, / VOL,vol,,, / US 3M,rate,,UST,3M",
        "instruments": options.format("A"),
        "portfolios": "portfolio,regime,stress_from,stress_to / P,frtb,2021-02-01,2021-12-31",
        "positions": HELD + "2022-02-21,P,A call,-1000",
        "models": '[plain] / method = "historical" / window = 250',
    }
    firm.load(**book)
    firm.run()
    firm.load(instruments=options.format("B"))
    assert firm.value("SELECT count(imcc) FROM capital") == 5
    assert_as_new(firm, new_firm(), book, {"instruments": options.format("B")})


def test_a_loaded_loss_on_a_holiday_is_a_finding(firm):
    days = pd.bdate_range("2021-02-09", "2021-02-19", name="date")
    pnl = pd.DataFrame({"portfolio": "P", "actual": np.where(days == "2021-02-15", -900_000, 10)}, days)
    firm.load(**ONLY_P, portfolios="portfolio,calendar / P,XNYS", pnl=pnl)
    firm.run()
    ((when, message),) = firm.rows("SELECT date::text, message FROM findings WHERE finding = 'untested_pnl'")
    assert when == "2021-02-15" and "-900000" in message


def test_a_snapshot_in_the_wrong_year_is_questioned_and_can_be_withdrawn(firm):
    firm.load(**ONLY_P | {"prices": books.prices(2, 320, holidays=0), "positions": HELD + "2022-03-01,P,A,100"})
    firm.run()
    right = firm.views()
    for year in (2042, 2021):
        assert any(f"{year}-03-02" in note for note in firm.load(positions=HELD + f"{year}-03-02,P,A,100").notes)
    assert firm.value("SELECT count(*) FROM findings WHERE finding = 'unlikely_date'") == 2
    assert firm.rows("TABLE outdated_figures") and any("apital" in line for line in firm.run().changes)
    for number in (2, 3):
        firm.withdraw(number)
    firm.run(outdated=True)
    assert_same(firm.views(), right)


def test_the_comparisons_stay_outdated_until_an_added_model_has_every_day(new_firm):
    firm, added = new_firm(), {"models": '[normal] / method = "parametric" / window = 20'}
    firm.load(**ONLY_P)
    firm.run()
    firm.load(**added)
    firm.run(last="2021-03-10", outdated=True)
    assert firm.rows(OUTDATED.format("true")) == [("P", "2021-03-11", "2021-03-26")]
    firm.run()
    assert_as_new(firm, new_firm(), ONLY_P, added)
