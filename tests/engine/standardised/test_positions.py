"""The standardised charge from positions, against sensitivities that are worked by hand."""

import math
from statistics import NormalDist

import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.ingest.reading.source import Source
from riskdb.on_demand.whatif import what_if
from tests.firm import assert_close

DAY = "2025-03-03"
LEVELS = {
    "ACME": 100,
    "ACME vol": 25,
    "EURUSD": 1.1,
    "USD 5Y": 4,
    "EUR 5Y": 2,
    "WTI": 70,
    "Acme 5Y": 1,
    "Rate vol": 0.9,
}
FACTORS = (
    "factor,kind,currency,curve,tenor,risk_class / ACME vol,vol,,,, / Rate vol,vol,,,, / USD 5Y,rate,USD,USD,5Y, / "
    "EUR 5Y,rate,EUR,EUR,5Y, / Acme 5Y,spread,USD,Acme CDS,5Y, / WTI,price,USD,,,commodity"
)
ON_USD, OPTION = {"curve": "USD"}, {"curve": "USD", "right": "call", "vol": "ACME vol", "maturity": "2026-03-03"}
ON_SOFR = {"index": "SOFR", "curve": "USD", "start": "2026-03-03", "maturity": "2031-03-03"}
INSTRUMENTS = {
    "Call": {"type": "option", "factor": "ACME", "strike": 105, **OPTION},
    "Put": {"type": "option", "factor": "ACME", "strike": 105, **OPTION, "right": "put"},
    "Digital": {"type": "digital_option", "factor": "ACME", "strike": 105, **OPTION},
    "FX call": {"type": "option", "factor": "EURUSD", "strike": 1.1, "foreign_curve": "EUR", **OPTION},
    "Bond": {"type": "bond", "coupon": 0, "maturity": "2030-03-03", "curve": "EUR", "spread": 1},
    "Swap": {"type": "swap", "coupon": 5, "frequency": 1, "start": DAY, "maturity": "2027-03-03", **ON_USD},
    "Note": {"type": "floating_note", **ON_SOFR},
    "Oil": {"type": "future", "factor": "WTI", "maturity": "2025-12-03"},
    "CDS": {"type": "cds", "coupon": 1, "maturity": "2030-06-20", "credit_curve": "Acme CDS", **ON_USD},
    "Swaption": {"type": "swaption", "coupon": 4, "frequency": 1, "exercise_date": "2026-03-03", "right": "payer"}
    | {"vol": "Rate vol", **ON_SOFR},
    "Cap": {"type": "cap", "strike": 4, "vol": "Rate vol", **ON_SOFR},
    "Cross": {"type": "cross_currency_swap", "factor": "EURUSD", "strike": 1.1, "coupon": 0, "foreign_coupon": 0}
    | {"start": "2025-01-03", "maturity": "2030-03-03", "foreign_curve": "EUR", **ON_USD},
    "Vol future": {"type": "future", "factor": "ACME vol"},
}
ISSUERS = (
    "instrument,issuer,bucket,rating,seniority / ACME,Acme,8,BBB-, / Bond,Bund,1,AAA,senior / WTI,,2,, / "
    "Acme CDS,Acme,6,BBB,senior / Note,Acme,6,BBB,senior"
)
FIVE_YEARS = 1826 / 365


def book(held, regime="frtb_standardised", **more):
    days = pd.bdate_range(end=DAY, periods=6, name="date")
    prices = pd.DataFrame(LEVELS, days).mul([1.002, 0.998, 1.001, 0.999, 1.002, 1], axis=0)
    positions = [{"date": DAY, "portfolio": "P", "instrument": name, "quantity": size} for name, size in held.items()]
    return {
        "factors": FACTORS,
        "prices": prices.assign(SOFR=4.0),
        "instruments": pd.DataFrame([{"instrument": name, **terms} for name, terms in INSTRUMENTS.items()]),
        "portfolios": f"portfolio,regime / P,{regime}",
        "positions": pd.DataFrame(positions),
        "models": '[plain] / method = "historical" / window = 4',
        "issuers": ISSUERS,
    } | more


def sensitivities(firm, held, **more):
    firm.load(**book(held, **more))
    assert not firm.run().failures
    rows = firm.rows(
        "SELECT concat_ws(' ', risk_type, qualifier, label1, label2), amount FROM standardised_sensitivities"
    )
    return {name: amount for name, amount in rows if abs(amount) > 1e-7}


def call(spot=100.0, rate=0.04, vol=0.25, strike=105, income=0.0):
    upper = (math.log(spot / strike) + rate - income) / vol + vol / 2
    cdf = NormalDist().cdf
    return spot * math.exp(-income) * cdf(upper) - strike * math.exp(-rate) * cdf(upper - vol)


def by_rate(value, years):
    """The delta of one payment to its zero rate."""
    return value * math.expm1(-1e-4 * years) / 1e-4


def hand_written_crif():
    """1,000 shares, 2,000 calls sold, a five-year zero bond of EUR 1m, and USD 5m of a two-year swap."""
    calls, bond, shock = -2000, 1e6 * math.exp(-0.03 * FIVE_YEARS), 0.017 / math.sqrt(2)
    delta, rho = calls * (call(101) - call()) / 0.01, calls * (call(rate=0.0401) - call()) / 1e-4
    vega = calls * 100 * NormalDist().pdf((math.log(100 / 105) + 0.04) / 0.25 + 0.125) * 0.25
    rows = [
        ("EQ_DELTA", "Acme", 8, "", "SPOT", 100_000),
        ("DRC_NS", "Acme", "Corporate", "", "EQUITY", 100_000, "USD", "BBB"),
        ("EQ_DELTA", "Acme", 8, "", "SPOT", delta),
        ("EQ_VEGA", "Acme", 8, 1, "", vega),
        ("EQ_CURV", "Acme", 8, 0.5, "", -(calls * (call(150) - call()) - 0.5 * delta)),
        ("EQ_CURV", "Acme", 8, -0.5, "", -(calls * (call(50) - call()) + 0.5 * delta)),
        ("GIRR_DELTA", "USD", "", 1, "USD", rho),
        ("GIRR_CURV", "USD", "", shock, "", -(calls * (call(rate=0.04 + shock) - call()) - shock * rho)),
        ("GIRR_CURV", "USD", "", -shock, "", -(calls * (call(rate=0.04 - shock) - call()) + shock * rho)),
        ("DRC_NS", "Acme", "Corporate", "", "EQUITY", calls * call(), "USD", "BBB", "2026-03-03"),
        ("GIRR_DELTA", "EUR", "", 5, "EUR", by_rate(bond, FIVE_YEARS), "EUR"),
        ("CSR_NS_DELTA", "Bund", 1, 5, "BOND", by_rate(bond, FIVE_YEARS), "EUR"),
        ("FX_DELTA", "EUR", "", "", "", bond, "EUR"),
        ("DRC_NS", "Bund", "Sovereign", "", "SENIOR", 0.75e6 + bond - 1e6, "EUR", "AAA", "2030-03-03"),
        ("GIRR_DELTA", "USD", "", 1, "USD", by_rate(5e6 * 0.05 * math.exp(-0.04), 1)),
        ("GIRR_DELTA", "USD", "", 2, "USD", by_rate(5e6 * 1.05 * math.exp(-0.08), 2)),
    ]
    columns = [
        "RiskType",
        "Qualifier",
        "Bucket",
        "Label1",
        "Label2",
        "Amount",
        "AmountCurrency",
        "CreditQuality",
        "EndDate",
    ]
    return pd.DataFrame([dict(zip(columns, row, strict=False)) for row in rows])


HELD = {"ACME": 1000, "Call": -2000, "Bond": 1e6, "Swap": 5e6}


def lines(firm, portfolio):
    columns = ["risk_class", "measure", "low", "medium", "high"]
    return pd.DataFrame(
        firm.rows(f"SELECT {', '.join(columns)} FROM standardised WHERE portfolio = %s", portfolio), columns=columns
    )


def test_a_hand_worked_book_has_the_charge_of_its_crif_and_the_two_add_up(firm):
    crif = hand_written_crif().assign(date=DAY)
    both = pd.concat([crif.assign(portfolio="By hand"), crif.assign(portfolio="Hedge", Amount=-crif["Amount"])])
    tree = "portfolio,parent,regime / Twice,, / P,Twice,frtb_standardised / By hand,Twice, / Hedge,,"
    firm.load(**book(HELD, portfolios=tree, crif=both))
    assert not firm.run().failures and not firm.rows("TABLE standardised_unclassified")
    expected = lines(firm, "By hand")
    assert len(expected) == 8
    assert_close(lines(firm, "P"), expected, ["risk_class", "measure"], rtol=1e-6)
    charges = dict(firm.rows("SELECT portfolio, charge FROM standardised_totals"))
    assert charges["P"] == firm.value("SELECT charge FROM capital WHERE portfolio = 'P'")
    assert charges["Twice"] == pytest.approx(2 * charges["P"])
    shares = dict(firm.rows("SELECT name, charge FROM standardised_shares WHERE portfolio = 'P' AND kind = 'trade'"))
    assert shares.keys() == HELD.keys() and sum(shares.values()) == pytest.approx(charges["P"])

    firm.load(portfolios="portfolio,parent / Hedge,P")
    firm.run(outdated=True)
    assert firm.value("SELECT charge FROM standardised_totals WHERE portfolio = 'P'") < 1e-6 * charges["P"]
    assert all("is reproduced" in firm.command("replay", number).stdout for number in (1, 2))


def test_doubled_positions_have_twice_the_charge_and_hedged_ones_none(firm):
    held = dict.fromkeys(INSTRUMENTS.keys() - {"Vol future"}, 1000)
    positions = book(held)["positions"]
    each = [positions.assign(portfolio=name, quantity=size) for name, size in (("P", 1e3), ("Q", 2e3), ("Hedge", -3e3))]
    tree = "portfolio,parent,standardised_rules / All,,basel / P,All, / Q,All, / Hedge,All,"
    firm.load(**book(held, positions=pd.concat(each), portfolios=tree))
    assert not firm.run().failures
    charges = dict(firm.rows("SELECT portfolio, charge FROM standardised_totals"))
    assert charges["Q"] == pytest.approx(2 * charges["P"]) and charges["P"] > 0 and charges["All"] == 0


def test_a_put_jumps_to_its_strike_and_a_digital_bears_residual_risk(new_firm):
    put = call() - 100 + 105 * math.exp(-0.04)
    assert sensitivities(new_firm(), {"Put": 10})["DRC_NS Acme EQUITY"] == pytest.approx(10 * (put - 105))
    sensitivities(firm := new_firm(), {"Digital": -5000})
    assert firm.value("SELECT rrao FROM standardised_totals") == pytest.approx(5)


def test_an_fx_option_has_the_same_risk_from_either_side(new_firm):
    def value(spot=1.1):
        return call(spot, strike=1.1, income=0.02)

    shock, delta = 0.15 / math.sqrt(2), (value(1.111) - value()) / 0.01
    found = sensitivities(new_firm(), {"FX call": 1})
    assert found["FX_DELTA EUR"] == pytest.approx(delta) and "FX_VEGA EURUSD 1" in found
    assert found["FX_CURV EUR UP"] == pytest.approx(shock * delta - value(1.1 * (1 + shock)) + value())
    assert found.keys() >= {"GIRR_DELTA EUR 1 EUR", "GIRR_CURV EUR UP", "GIRR_CURV USD DOWN"}

    def in_euros(dollar):
        return value(1 / dollar) * dollar

    found = sensitivities(new_firm(), {"FX call": 1}, portfolios="portfolio,regime,currency / P,frtb_standardised,EUR")
    delta = (in_euros(1.01 / 1.1) - in_euros(1 / 1.1)) / 0.01
    assert found["FX_DELTA USD"] == pytest.approx(delta) and "FX_DELTA EUR" not in found
    assert found["FX_CURV USD DOWN"] == pytest.approx(-shock * delta - in_euros((1 - shock) / 1.1) + in_euros(1 / 1.1))


def test_a_commodity_future_is_shared_between_its_tenors(firm):
    # It ends 91 days after the tenor of half a year, and 90 days before that of one.
    expected = {"COMM_DELTA WTI 0.5": 700 * 90 / 181, "COMM_DELTA WTI 1": 700 * 91 / 181}
    assert sensitivities(firm, {"Oil": 10}) == pytest.approx(expected)


def test_a_floating_note_has_the_spread_risk_of_its_whole_life(firm):
    found = sensitivities(firm, {"Note": 1e6})
    spread = sum(amount for name, amount in found.items() if name.startswith("CSR_NS_DELTA Acme"))
    rates = sum(amount for name, amount in found.items() if name.startswith("GIRR"))
    # It is worth par at its start in a year, and then runs for five years at 4%.
    assert rates == pytest.approx(-1e6 * math.exp(-0.04), rel=0.01)
    assert spread == pytest.approx(rates * (1 + (1 - math.exp(-0.2)) / 0.04), rel=0.01)


def test_bought_protection_is_short_in_spread_and_in_default(firm):
    found = sensitivities(firm, {"CDS": 1e6})
    value, cs01 = (
        firm.value("SELECT market_value FROM estimates"),
        "SELECT delta FROM sensitivities WHERE factor = 'Acme 5Y'",
    )
    assert found["CSR_NS_DELTA Acme 5 CDS"] == pytest.approx(1e4 * firm.value(cs01), rel=1e-3)
    assert found["DRC_NS Acme SENIOR"] == pytest.approx(value - 750_000)


def test_options_on_rates_have_vega_by_expiry_and_underlying(new_firm):
    for name, tenors in (("Swaption", {"1 5"}), ("Cap", {"1 0.5", "3 0.5", "5 0.5", "10 0.5"})):
        found = sensitivities(firm := new_firm(), {name: 1e6})
        vega = {key.removeprefix("GIRR_VEGA USD "): own for key, own in found.items() if "VEGA" in key}
        per_point = firm.value("SELECT delta FROM sensitivities WHERE factor = 'Rate vol'")
        assert vega.keys() == tenors and sum(vega.values()) == pytest.approx(90 * per_point, rel=1e-3)
        assert found["GIRR_CURV USD UP"] < 0 and found["GIRR_CURV USD DOWN"] < 0


def test_a_cross_currency_swap_has_a_basis_over_the_dollar(firm):
    found, lent = sensitivities(firm, {"Cross": 1e6}), 1.1e6 * math.exp(-0.02 * FIVE_YEARS)
    assert found["GIRR_DELTA EUR XCCY over USD"] == pytest.approx(by_rate(lent, FIVE_YEARS), rel=2e-3)
    assert found["FX_DELTA EUR"] == pytest.approx(lent, rel=1e-3)


def test_a_position_without_a_classification_is_named_and_counts_in_the_other_bucket(firm):
    files = book({"ACME": 10})
    del files["issuers"]
    firm.load(**files)
    assert any("P: ACME, which has no bucket, and is put in bucket 11" in own for own in firm.run().warnings)
    assert firm.rows("SELECT charge, unclassified FROM standardised_totals") == [(pytest.approx(700 + 150), 1)]
    assert not firm.load(issuers="instrument,bucket / WTI,2").notes

    load = firm.load(issuers="instrument,bucket,rating / ACME,5,A").load_id
    assert firm.rows("SELECT portfolio FROM outdated_figures") == [("P",)]
    firm.run()
    assert firm.value("SELECT charge FROM capital") == pytest.approx(300 + 30)
    assert not firm.rows("TABLE standardised_unclassified")
    firm.withdraw(load)
    firm.run()
    assert firm.value("SELECT charge FROM capital") == pytest.approx(850)


def test_a_position_that_has_no_sensitivities_fails_by_name_until_a_crif_has_them(firm):
    firm.load(**book({"ACME": 10, "Vol future": 1}))
    assert '"Vol future" cannot be classified' in firm.command("run", status=3).stderr
    assert firm.rows("SELECT charge, lacks FROM capital") == [(None, "standardised")]
    firm.load(issuers="instrument,in_crif / Vol future,yes")
    assert "has no CRIF" in firm.command("run", status=3).stderr
    firm.load(crif=f"date,portfolio,RiskType,Amount / {DAY},P,RRAO_1_PERCENT,2500")
    assert not firm.run().failures and firm.value("SELECT charge FROM capital") == pytest.approx(500 + 60 + 25)


def test_it_needs_no_history_of_prices(firm):
    files = book({"ACME": 10})
    firm.load(**files | {"prices": files["prices"][-1:]})
    firm.run()
    assert firm.rows("SELECT model, charge FROM capital") == [(None, pytest.approx(560))]


@pytest.mark.parametrize(
    "row, words",
    [
        ("ACME,14,,", 'the bucket "14" of "ACME" is no bucket of EQ'),
        ("WTI,12,,", "is no bucket of COMM"),
        ("Bond,19,,", "is no bucket of CSR_NS"),
        ("Bond,1,good,", 'rating "good" is not a rating'),
        ("Bond,1,A,junior", "Use COVERED, SENIOR, NON-SENIOR, EQUITY."),
    ],
)
def test_a_wrong_classification_is_refused(firm, row, words):
    with pytest.raises(RiskdbError, match=r"issuers\.csv line 2") as refusal:
        firm.load(**book(HELD, issuers=f"instrument,bucket,rating,seniority / {row}"))
    assert words in str(refusal.value)


def test_a_what_if_shows_the_charge_after_the_trade(firm, tmp_path):
    """A share in bucket 8 is charged half its value, and 6% more for default at BBB."""
    firm.load(**book({"ACME": 1000}))
    firm.run()
    (tmp_path / "trades.csv").write_text("instrument,quantity\nACME,-400\n")
    capital = next(
        own
        for own in what_if(firm.settings, Source.of_file("trades", tmp_path / "trades.csv"), "P", None)[0]
        if own.measure == "capital"
    )
    assert (capital.before, capital.after) == pytest.approx((56_000, 33_600))


def test_slips_in_the_inputs_of_capital_are_warned_of(firm):
    firm.load(**book({"Bond": 1000}))
    for kind, rows, words in [
        ("issuers", "instrument,rating / Bond,B", '"Bond" is rated B, and its bucket 1 is of the other side'),
        ("factors", "factor,modellable / ACMEE,no", 'has no prices. Did you mean "ACME"'),
        ("rulings", f"date,portfolio,reason,multiplier / {DAY},P,A letter,35", "A multiplier of 35"),
    ]:
        assert words in " ".join(firm.load(**{kind: rows}).notes)
