"""Corporate actions, from their files to VaR and P&L. The expected figures are worked out from the prices here."""

import numpy as np
import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.ingest.reading.source import Source
from riskdb.on_demand.replay import replay
from riskdb.on_demand.whatif import what_if
from tests import books
from tests.firm import assert_same, day

DAYS = pd.bdate_range("2024-02-01", periods=40, name="date")
FIRST, BEFORE, EX, AFTER, LAST = (f"{DAYS[at]:%F}" for at in (25, 29, 30, 31, 39))
ACTIONS = "date,factor,kind,amount,ratio,new_factor"
POSITIONS = "date,portfolio,instrument,quantity"
FOUND = "SELECT finding, severity FROM findings"
approx = pytest.approx


def series(seed=0, start=100.0):
    return pd.Series(start * np.exp(np.random.default_rng(seed).normal(0, 0.008, len(DAYS)).cumsum()), DAYS).round(4)


def worst_fall(levels):
    """VaR at 99% on 20 changes, as a share of the value."""
    return -levels.pct_change()[-20:].min()


def run(firm, prices, held="A,1000", **files):
    rows = [f"{FIRST},P,{one}" for one in held.split(" / ")]
    files.setdefault("positions", " / ".join([POSITIONS, *rows]))
    firm.load(prices=pd.DataFrame(prices), models=books.ONE_MODEL, **files)
    return firm.run()


def pnl(firm, when=EX):
    return firm.value("SELECT hypothetical FROM pnl WHERE date = %s", when)


def estimate(firm, when=LAST):
    return firm.rows("SELECT market_value, var_1d FROM estimates WHERE as_of = %s", when)[0]


def held_on(firm, when=LAST):
    return dict(firm.rows("SELECT instrument, coalesce(quantity, amount) FROM positions_on(%s)", when))


def from_ex_date(levels, multiple):
    return levels * np.where(levels.index >= EX, multiple, 1)


def test_a_dividend_is_no_loss(firm):
    quoted = from_ex_date(series(), 0.7)
    run(firm, {"A": quoted})
    assert firm.rows(FOUND) == [("large_move", "warning")] and firm.rows("SELECT FROM exceptions WHERE date = %s", EX)

    load = firm.load(actions=f"{ACTIONS} / {EX},A,special dividend,28,, / {EX},A,dividend,1.5,,")
    assert "are added up, to 29.5" in " ".join(load.notes)
    assert firm.value("SELECT min(as_of) FROM outdated_figures") == day(EX)
    report = firm.run(outdated=True)
    changes = quoted.pct_change()
    changes[EX] = (quoted[EX] + 29.5) / quoted[BEFORE] - 1
    assert pnl(firm) == approx(1000 * (quoted[EX] + 29.5 - quoted[BEFORE]))
    assert estimate(firm) == approx((1000 * quoted[LAST], -1000 * quoted[LAST] * changes[-20:].min()))
    assert not firm.rows(FOUND) and not replay(firm.settings, report.run_id).differences

    firm.withdraw(load.load_id)
    firm.run(outdated=True)
    assert pnl(firm) == approx(1000 * (quoted[EX] - quoted[BEFORE])) and not firm.rows("TABLE actions")


@pytest.mark.parametrize("has_later_snapshot", [False, True])
def test_a_spin_off_gives_the_holder_the_new_shares(firm, has_later_snapshot):
    whole = series()
    parent, new = from_ex_date(whole, 0.7), (0.6 * whole)[EX:]
    later = f" / {EX},P,A,1000 / {EX},P,NEW,500" * has_later_snapshot
    report = run(
        firm,
        {"A": parent, "NEW": new},
        positions=f"{POSITIONS} / {FIRST},P,A,1000{later}",
        factors="factor,proxy / NEW,A",
        actions=f"{ACTIONS} / {EX},A,spin-off,,1:2,NEW",
    )
    assert not report.failures and not firm.rows(FOUND)
    assert pnl(firm) == approx(1000 * (whole[EX] - whole[BEFORE]))
    assert estimate(firm) == approx((1000 * whole[LAST], 1000 * whole[LAST] * worst_fall(whole)))
    assert held_on(firm) == {"A": 1000, "NEW": 500} and held_on(firm, BEFORE) == {"A": 1000}


def test_a_spin_off_whose_new_shares_have_no_price_fails_by_name(firm):
    prices = {"A": from_ex_date(series(), 0.7), "NEW": series()[AFTER:]}
    (failure,) = run(firm, prices, actions=f"{ACTIONS} / {EX},A,spin_off,,0.3,NEW").failures
    assert f'the spin_off of "A" on {EX} cannot be valued, since "NEW" has no price' in failure.reason
    assert ("action", "warning") in firm.rows(FOUND) and not firm.rows("SELECT FROM pnl WHERE date = %s", EX)


@pytest.mark.parametrize("later", ["", f" / {EX},P,NEW,1000", f" / {AFTER},P,OLD,1000"])
def test_a_renamed_share_keeps_its_history_under_either_name(firm, later):
    whole = series()
    quoted = whole * np.where(whole.index < FIRST, 2, 1) * np.where(whole.index < LAST, 3, 1)
    report = run(
        firm,
        {"OLD": quoted[:BEFORE], "NEW": quoted[EX:]},
        positions=f"{POSITIONS} / {FIRST},P,OLD,1000{later}",
        actions=f"{ACTIONS} / {EX},OLD,rename,,,NEW / {FIRST},OLD,split,,2, / {LAST},NEW,split,,3,",
    )
    assert not report.failures and not firm.rows(FOUND)
    assert pnl(firm) == approx(3000 * (whole[EX] - whole[BEFORE]))
    assert estimate(firm) == approx((3000 * whole[LAST], 3000 * whole[LAST] * worst_fall(whole)))
    assert held_on(firm) == {"NEW": 3000} and firm.rows("SELECT instrument FROM contributions") == [("NEW",)]


@pytest.mark.parametrize("cash", [0, 130])
@pytest.mark.parametrize("currency", ["USD", "GBp"])
def test_a_delisted_share_becomes_cash(firm, cash, currency):
    share, other, cable = series()[:BEFORE], series(1), series(2, 1.25)
    report = run(
        firm,
        {"A": share, "B": other, "GBPUSD": cable},
        factors=f"factor,currency / A,{currency}",
        positions=f"{POSITIONS} / {FIRST},P,A,1000 / {FIRST},P,B,1 / {AFTER},P,A,1000 / {AFTER},P,B,1",
        actions=f"{ACTIONS} / {EX},A,delisting,{cash},,",
    )
    rate = cable / 100 if currency == "GBp" else cable**0
    assert not report.failures and not firm.rows(FOUND)
    assert pnl(firm) == approx(1000 * (cash * rate[EX] - share[BEFORE] * rate[BEFORE]) + other.diff()[EX])
    scenarios = 1000 * cash * rate[LAST] * rate.pct_change() + other[LAST] * other.pct_change()
    assert estimate(firm) == approx((1000 * cash * rate[LAST] + other[LAST], -scenarios[-20:].min()))
    proceeds = {"USD cash": 130_000} if currency == "USD" else {"GBP cash": 1300}
    assert held_on(firm) == {"B": 1} | (proceeds if cash else {})


def test_a_takeover_pays_in_shares_and_cash(firm):
    target, buyer = series()[:BEFORE], series(1, 200)
    run(firm, {"A": target, "B": buyer}, actions=f"{ACTIONS} / {EX},A,merger,12,0.45,B")
    assert pnl(firm) == approx(1000 * (12 + 0.45 * buyer[EX] - target[BEFORE]))
    assert estimate(firm) == approx((12_000 + 450 * buyer[LAST], 450 * buyer[LAST] * worst_fall(buyer)))


@pytest.mark.parametrize("shock", ["relative", "absolute"])
def test_a_roll_makes_no_false_move(firm, shock):
    contract = series(start=80)
    files = {
        "factors": f"factor,shock / CL1,{shock}",
        "instruments": "instrument,type,factor,multiplier / F,future,CL1,1000",
    }
    front = contract + np.where(contract.index >= EX, 8, 0)
    run(firm, {"CL1": front}, "F,-1", **files)
    assert firm.rows(FOUND) == [("large_move", "warning")]
    firm.load(actions=f"{ACTIONS} / {EX},CL1,roll,8,,")
    firm.run(outdated=True)
    rises = contract.diff() if shock == "absolute" else front[LAST] * contract.diff() / (front - contract.diff())
    assert pnl(firm) == approx(-1000 * contract.diff()[EX]) and not firm.rows(FOUND)
    assert estimate(firm)[1] == approx(1000 * rises[-20:].max())


def test_an_option_held_over_a_spin_off_or_a_delisting_fails_by_name(firm):
    prices = {"A": series(), "B": series(1), "NEW": series(2, 1), "V": series(3, 20), "R": series(4, 3)}
    header, terms = "instrument,type,factor,right,strike,maturity,vol,curve", "call,100,2025-01-17,V,USD"
    report = run(
        firm,
        prices,
        factors="factor,kind,curve,tenor / V,vol,, / R,rate,USD,1Y",
        instruments=f"{header} / On A,option,A,{terms} / On B,option,B,{terms}",
        positions=f"{POSITIONS} / {FIRST},P,On A,1 / {FIRST},Q,On B,1",
        actions=f"{ACTIONS} / {EX},A,spin_off,,0.1,NEW / {EX},B,delisting,100,,",
    )
    spun_off, delisted = report.failures
    assert 'held from before a spin_off of "A"' in spun_off.reason and f'"B" was delisted on {EX}' in delisted.reason


@pytest.mark.parametrize(("true", "loaded"), [(4, "0.25"), (0.1, "10:1"), (1.2, "5:6")])
def test_an_inverted_split_stops_its_holders(firm, true, loaded):
    whole = series()
    quoted = from_ex_date(whole, 1 / true)
    (failure,) = run(firm, {"A": quoted}, splits=f"date,factor,ratio / {EX},A,{loaded}").failures
    assert failure.first_day == day(EX) and "looks inverted" in failure.reason
    assert firm.rows("SELECT severity FROM findings WHERE message LIKE '%looks inverted%'") == [("blocking",)]
    assert not firm.rows("SELECT FROM pnl WHERE date >= %s", EX)
    firm.load(splits=f"date,factor,ratio / {EX},A,{true}")
    firm.run(outdated=True)
    assert pnl(firm) == approx(1000 * whole.diff()[EX]) and not firm.rows(FOUND)


def test_a_split_that_is_dated_beside_its_step_stops_its_holders_until_it_is_taken_back(firm):
    whole = series()
    run(firm, {"A": from_ex_date(whole, 0.25)}, splits=f"date,factor,ratio / {BEFORE},A,4")
    assert f"and the price of {EX} does" in firm.value("SELECT message FROM findings WHERE severity = 'blocking'")
    firm.load(splits=f"date,factor,ratio / {EX},A,4")
    assert "misdated" in firm.run(outdated=True).failures[0].reason
    firm.load(splits=f"date,factor,ratio / {BEFORE},A,1")
    firm.run(outdated=True)
    assert estimate(firm)[0] == approx(1000 * whole[LAST]) and not firm.rows(FOUND)


def test_a_vendors_file_of_dividends(firm):
    firm.load(prices=pd.DataFrame({"A": series()}))
    header = "Date,Symbol,Ex-Dividend Date,Type,Gross Amount,Record Action"
    rows = [
        f"{FIRST},A,{EX},{own}" for own in ("Regular,0.5,ADD", "Special,0.5,ADD", "Special,0.5,ADD", "Extra,9,DELETE")
    ]
    assert "repeats another counts once" in " ".join(firm.load(dividends=" / ".join([header, *rows])).notes)
    assert firm.rows("SELECT date, amount FROM actions") == [(day(EX), 1)]
    notes = firm.load(dividends=f"date,factor,amount,status / {AFTER},A,1,cancelled").notes
    assert f"that of {EX} still stands" in " ".join(notes)
    with pytest.raises(RiskdbError, match="is paid in shares"):
        firm.load(dividends=f"{header} / {FIRST},A,{LAST},Stock,0.05,ADD")


def test_a_split_that_looks_inverted_can_be_accepted(firm):
    quoted = from_ex_date(series(), 0.83)
    run(firm, {"A": quoted}, splits=f"date,factor,ratio / {EX},A,5:6")
    firm.command("accept", EX, "A", "--reason", "It fell on the day")
    assert not firm.run(outdated=True).failures
    assert pnl(firm) == approx(1000 * (quoted[EX] * 5 / 6 - quoted[BEFORE]))


@pytest.mark.parametrize(("ratio", "adjusted"), [(10, ""), (1.1, "yes")])
def test_adjusted_prices_work_with_quantities_as_they_were_held(firm, ratio, adjusted):
    prices = series()
    held = f"{POSITIONS},price / {FIRST},P,A,100,{prices[FIRST] * ratio}"
    splits, dividends = (
        f"date,factor,ratio,adjusted / {EX},A,{ratio},{adjusted}",
        f"date,factor,amount / {BEFORE},A,0.5",
    )
    run(firm, {"A": prices}, positions=held, splits=splits, dividends=dividends)
    assert [estimate(firm, when)[0] for when in (FIRST, LAST)] == approx(list(100 * ratio * prices[[FIRST, LAST]]))
    assert pnl(firm) == approx(100 * ratio * prices.diff()[EX])
    assert pnl(firm, BEFORE) == approx(100 * ratio * (prices.diff()[BEFORE] + 0.5))
    assert firm.rows(FOUND) == [("adjusted", "warning")] and held_on(firm) == approx({"A": 100 * ratio})


def test_a_real_move_can_be_accepted(firm):
    run(firm, {"A": from_ex_date(series(), 0.7)})
    firm.command("accept", EX, "A", "--reason", "A profit warning")
    assert not firm.rows(FOUND) and not firm.rows("TABLE outdated_figures")


@pytest.mark.parametrize(
    ("action", "said"),
    [
        ("A,dividend,75,,", "its dividend makes that"),
        ("A,delisting,1.02,,", "its delisting pays 1.02"),
        ("A,merger,,2,B", "its delisting pays"),
        ("A,delisting,100,,", "comes after its delisting"),
        ("A,rename,,,B", 'under its former name "A"'),
    ],
)
def test_an_action_that_the_prices_belie_is_a_warning(firm, action, said):
    prices = pd.DataFrame({"A": series() * np.where(DAYS > AFTER, 1.05, 1), "B": series(1, 20)})
    firm.load(prices=prices, actions=f"{ACTIONS} / {EX},{action}")
    assert any(said in message for (message,) in firm.rows("SELECT message FROM findings WHERE finding = 'action'"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,dividnd,1,,", 'line 2: kind "dividnd" is not supported. Did you mean "dividend"'),
        ("A,Stock Dividend,,0.05,", "Give it as a split"),
        ("A,reverse split,,10,", "Write its ratio as 1:10"),
        ("A,dividend,,,", "a dividend needs its amount"),
        ("A,dividend,-1,,", "is below zero"),
        ("A,dividend,1,0.05,", "a dividend takes no ratio"),
        ("A,spin_off,,,B", "a spin_off needs its ratio"),
        ("A,spin_off,,1,BB", 'there is no factor "BB"'),
        ("A,spin_off,,1,A", "the price of another share"),
        ("A,rename,,,E", '"A" is in USD, and "E" in EUR'),
        ("A,delisting,,,", "or 0 if the holders get nothing"),
        ("EURUSD,dividend,1,,", "only a price has corporate actions"),
        (f"A,rename,,,B / {LAST},A,rename,,,C", "so they are not one share"),
        (f"A,delisting,1,, / {LAST},A,delisting,1,,", "would be delisted twice"),
    ],
)
def test_a_wrong_action_is_refused(firm, rows, message):
    prices = pd.DataFrame(dict.fromkeys(["A", "B", "C", "E", "EURUSD"], series()))
    with pytest.raises(RiskdbError, match=message):
        firm.load(prices=prices, factors="factor,currency / E,EUR", actions=f"{ACTIONS} / {EX},{rows}")
    assert not firm.rows("TABLE loads")


def test_an_action_is_cancelled_by_its_status(firm):
    firm.load(
        prices=pd.DataFrame({"A": series()}), actions=f"{ACTIONS} / {EX},A,delisting,9,, / {FIRST},A,dividend,1,,"
    )
    firm.load(actions=f"Ex Date,Ticker,Action,Status / {EX},A,Delisting,Cancelled / {FIRST},A,Dividend,Cancelled")
    assert not firm.rows("TABLE actions") and not firm.rows(FOUND)


@pytest.mark.parametrize("row", ["amount,currency / {},A,0.04,GBP", "amount / {},A,£0.04"])
def test_a_dividend_in_other_units_than_its_prices_is_refused(firm, row):
    firm.load(prices=pd.DataFrame({"A": series()}), factors="factor,currency / A,GBp")
    with pytest.raises(RiskdbError, match='the amount is in GBP, and the prices of "A" are in GBp'):
        firm.load(dividends=f"date,factor,{row.format(EX)}")


@pytest.mark.parametrize(
    ("header", "rounding", "options", "is_applied"),
    [
        ("close,adjusted_close,dividend_amount,split_coefficient", 2, {}, True),
        ("Close,Adj Close,Dividends,Stock Splits", 6, {}, True),
        ("Close,Volume,Dividends,Stock Splits", 2, {}, True),
        ("Close,Volume,Dividends,Stock Splits", 6, {}, False),
        ("Close,Adj Close,Dividends,Stock Splits", 6, {"column": "Adj Close"}, False),
    ],
)
def test_a_column_of_dividends_is_applied_unless_the_closes_have_them(firm, header, rounding, options, is_applied):
    closes = (series() * np.pi).round(rounding)
    frame = pd.DataFrame(dict(zip(header.split(","), [closes, closes, 0.82 * (DAYS == EX), 0], strict=True)))
    firm.load_file("prices", frame.to_csv(), factor="A", **options)
    assert firm.rows("SELECT date, kind, amount FROM actions") == [(day(EX), "dividend", 0.82)] * is_applied


def test_a_what_if_starts_from_what_the_snapshot_has_become(firm, tmp_path):
    prices = {"A": from_ex_date(series(), 0.5), "B": series(1)[:BEFORE]}
    run(firm, prices, "A,1000 / B,10", actions=f"{ACTIONS} / {EX},A,split,,2, / {EX},B,delisting,99,,")
    (tmp_path / "trades.csv").write_text("instrument,quantity\nA,1\n")
    lines, _ = what_if(firm.settings, Source.of_file("trades", tmp_path / "trades.csv"), "P", None)
    assert next(line.change for line in lines if line.measure == "market_value") == approx(prices["A"][LAST])


def quoted_with_actions(random, total_return):
    """Prices by name, and random actions with which they give a holder this total return."""
    name, level, prices, actions = "S0", total_return.iloc[0], {}, []
    for at, (when, growth) in enumerate((total_return / total_return.shift()).fillna(1).items()):
        before, level = level, level * growth
        kinds = [kind for kind in ("rename", "split", "dividend", "spin_off") if at and random.random() < 0.12]
        if "rename" in kinds:
            actions.append((when, name, "rename", None, None, name := f"S{at}"))
        if "split" in kinds:
            actions.append((when, name, "split", None, ratio := random.choice([0.5, 1.5, 2]), None))
            level /= ratio
        if "dividend" in kinds:
            actions.append((when, name, "dividend", paid := before * random.uniform(0.001, 0.1), None, None))
            level -= paid
        if "spin_off" in kinds:
            actions.append((when, name, "spin_off", None, ratio := random.uniform(0.1, 2), f"N{at}"))
            prices[f"N{at}"] = {when: 0.2 * level / ratio}
            level *= 0.8
        prices.setdefault(name, {})[when] = level
    return pd.DataFrame(prices).sort_index().rename_axis("date"), pd.DataFrame(actions, columns=ACTIONS.split(","))


@pytest.mark.parametrize("seed", range(6))
def test_quoted_prices_with_their_actions_give_the_figures_of_the_total_return_series(new_firm, seed):
    random, plain, quoted = np.random.default_rng(seed), new_firm(), new_firm()
    total_return = books.prices(seed, 90, 0).A
    prices, actions = quoted_with_actions(random, total_return)
    others = books.prices(seed, 90, 0)[["B", "EURUSD"]]
    files = {
        "models": books.MODELS,
        "portfolios": "portfolio,currency / P,EUR",
        "positions": "date,portfolio,instrument,amount / 2021-01-04,P,S0,1e6 / 2021-01-04,P,B,-3e5",
        "stresses": "stress,from,to / Past,2021-01-20,2021-03-10",
    }
    shock = random.choice(["relative", "log"])
    for firm, own in ((plain, total_return.to_frame("S0")), (quoted, prices)):
        factors = pd.DataFrame({"factor": own.columns, "shock": shock})
        firm.load(prices=others.join(own), factors=factors, **files, **{"actions": actions} if firm is quoted else {})
    plain.run()
    quoted.run(last="2021-04-13")
    assert not quoted.run().failures and set(actions.kind) == {"rename", "split", "dividend", "spin_off"}
    for query in (
        "SELECT var_1d, es_1d, var_10d, market_value FROM estimates ORDER BY as_of, model, confidence",
        "SELECT hypothetical FROM pnl ORDER BY date",
        "SELECT pnl FROM stresses ORDER BY as_of",
    ):
        assert len(plain.rows(query)) > 20
        np.testing.assert_allclose(quoted.rows(query), plain.rows(query), rtol=1e-8, atol=1e-6)


def test_actions_that_fall_in_a_gap_change_no_figure_however_the_days_are_run(new_firm):
    whole, at_once, daily = series(), new_firm(), new_firm()
    quoted = from_ex_date(whole, 0.5) - np.where(whole.index >= AFTER, 3, 0)
    files = {"actions": f"{ACTIONS} / {EX},A,split,,2, / {AFTER},A,dividend,3,,"}
    prices = {"A": quoted.drop([EX, AFTER]), "B": whole}
    run(at_once, prices, **files)
    assert [pnl(at_once, when) for when in (EX, AFTER)] == approx([0, 0], abs=1e-8)
    assert estimate(at_once, AFTER)[0] == approx(2000 * (whole[BEFORE] / 2 - 3))
    daily.load(
        prices=pd.DataFrame(prices), models=books.ONE_MODEL, positions=f"{POSITIONS} / {FIRST},P,A,1000", **files
    )
    for last in (BEFORE, EX, AFTER, None):
        daily.run(last=last)
    assert_same(daily.views(), at_once.views())


def valued(firm, when=LAST):
    return dict(firm.rows("SELECT instrument, quantity FROM holdings WHERE as_of = %s", when))


def test_a_line_that_is_listed_after_its_takeover_takes_the_buyers_later_actions(firm):
    buyer = series(1, 200)
    run(
        firm,
        {"A": series()[:FIRST], "B": from_ex_date(buyer, 0.4), "NEW": 0.1 * buyer[EX:]},
        positions=f"{POSITIONS} / {FIRST},P,A,1000 / {LAST},P,A,1000 / {LAST},P,B,7",
        factors="factor,proxy / NEW,B",
        actions=f"{ACTIONS} / {DAYS[26]:%F},A,merger,,0.5,B / {EX},B,split,,2, / {EX},B,spin_off,,1,NEW",
    )
    assert valued(firm) == held_on(firm) == {"B": 1007, "NEW": 1000}
    assert estimate(firm)[0] == approx(502.8 * buyer[LAST])


@pytest.mark.parametrize("name", ["OLD", "NEW"])
@pytest.mark.parametrize("when", [BEFORE, EX, AFTER])
def test_an_action_may_be_loaded_under_either_name_of_a_share(firm, name, when):
    whole = series()
    quoted = whole * np.where(whole.index >= when, 0.2, 1)
    actions = [f"{when},{name},{own}" for own in ("split,,2,", "spin_off,,1,S", f"dividend,{0.15 * whole[when]},,")]
    run(
        firm,
        {"OLD": quoted[:BEFORE], "NEW": quoted[EX:], "S": 0.15 * whole[when:]},
        "OLD,1000",
        factors="factor,proxy / S,NEW",
        actions=" / ".join([ACTIONS, f"{EX},OLD,rename,,,NEW", *actions]),
    )
    assert valued(firm) == held_on(firm) == {"NEW": 2000, "S": 2000} and not firm.rows(FOUND)
    assert pnl(firm, when) == approx(1000 * whole.diff()[when])


def test_a_split_under_the_new_name_that_the_old_names_prices_lack_is_a_warning(firm):
    prices = pd.DataFrame({"OLD": series()[:BEFORE], "NEW": series()[EX:]})
    firm.load(prices=prices, actions=f"{ACTIONS} / {EX},OLD,rename,,,NEW")
    firm.load(splits=f"date,factor,ratio / {FIRST},NEW,2")
    assert firm.rows("SELECT factor, date FROM findings") == [("OLD", day(FIRST))]


def test_a_renamed_share_keeps_its_proxy_and_is_warned_of_a_new_class(firm):
    whole, peer = series(), series(1) ** 3
    run(
        firm,
        {"OLD": whole[FIRST:BEFORE], "NEW": whole[EX:], "PEER": peer, "INDEX": series(2)},
        "OLD,1000",
        factors="factor,proxy,risk_class / OLD,PEER,commodity",
        proxies="risk_class,currency,proxy / equity,,INDEX",
    )
    notes = firm.load(actions=f"{ACTIONS} / {EX},OLD,rename,,,NEW").notes
    assert 'the risk_class of "OLD" is commodity, and that of its new name "NEW" is equity' in " ".join(notes)
    firm.run(outdated=True)
    changes = whole[FIRST:].pct_change().reindex(DAYS).fillna(peer.pct_change())
    assert changes[-20:].idxmin() <= pd.Timestamp(FIRST)
    assert estimate(firm)[1] == approx(-1000 * whole[LAST] * changes[-20:].min())


def test_proxies_that_a_rename_would_join_in_a_circle_are_not_kept(firm):
    prices = {"A": series()[:BEFORE], "A2": series()[EX:], "B": series(1)[:BEFORE], "B2": series(1)[EX:]}
    actions = f"{ACTIONS} / {EX},A,rename,,,A2 / {EX},B,rename,,,B2"
    assert not run(firm, prices, "A,1 / B,1", factors="factor,proxy / A,B2 / B,A2", actions=actions).failures


def test_a_late_rename_or_delisting_clears_the_findings_of_absent_prices(firm):
    run(firm, {"A": series()[:BEFORE], "NEW": series()[EX:], "B": series(1)[:BEFORE]}, "A,1 / B,1")
    before = firm.rows("SELECT factor, date FROM findings WHERE finding IN ('stale', 'missing') ORDER BY 1, 2")
    assert {name for name, _ in before} == {"A", "B"}
    load = firm.load(actions=f"{ACTIONS} / {EX},A,rename,,,NEW / {EX},B,delisting,100,,")
    assert not firm.rows(FOUND)
    firm.withdraw(load.load_id)
    assert firm.rows("SELECT factor, date FROM findings ORDER BY 1, 2") == before


def test_a_split_that_is_loaded_for_both_saturday_and_monday_stops_its_holders(firm):
    whole, saturday, monday = series(), "2024-03-16", "2024-03-18"
    quoted = whole * np.where(whole.index >= monday, 0.25, 1)
    (failure,) = run(firm, {"A": quoted}, splits=f"date,factor,ratio / {saturday},A,4 / {monday},A,4").failures
    assert "misdated" in failure.reason and f"both {saturday} and {monday}" in firm.value(
        "SELECT message FROM findings"
    )
    firm.load(splits=f"date,factor,ratio,status / {saturday},A,4,Cancelled / {monday},A,4,Confirmed")
    firm.run(outdated=True)
    assert pnl(firm, monday) == approx(1000 * whole.diff()[monday]) and not firm.rows(FOUND)


@pytest.mark.parametrize("kind", ["actions", "dividends"])
def test_a_status_takes_an_action_back_leaves_it_or_is_refused(firm, kind):
    firm.load(prices=pd.DataFrame({"A": series()}))
    for status, count in (("Declared", 1), ("Withdrawn", 0), ("", 1), ("Postponed", 0)):
        firm.load(**{kind: f"date,factor,kind,amount,status / {EX},A,dividend,1,{status}"})
        assert len(firm.rows("TABLE actions")) == count
    with pytest.raises(RiskdbError, match='line 2: status "Rumoured" does not say whether the action takes place'):
        firm.load(**{kind: f"date,factor,kind,amount,status / {EX},A,dividend,1,Rumoured"})
    with pytest.raises(RiskdbError, match="it has no ex-dates"):
        firm.load(**{kind: f"Record Date,Pay Date,factor,kind,amount / {EX},{LAST},A,dividend,1"})
