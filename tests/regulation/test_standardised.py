"""The standardised charge on arrays, against the rule book's own formulas with full matrices."""

import math
from datetime import date, timedelta

import numpy as np
import pytest

from riskdb.regulation.standardised.charge import LINES, standardised_charges
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.sensitivities import Row, Sensitivities
from riskdb.regulation.standardised.tables import buckets_of, renumbered

DAY = date(2024, 4, 1)
RULES = Rules("USD")


def charge_of(rows, owners=None, rules=RULES):
    owners = np.zeros(len(rows), np.int64) if owners is None else owners
    return standardised_charges(Sensitivities.of_rows(rows), owners, owners.max() + 1, rules, np.datetime64(DAY))


def random_rows(seed, count=120):
    random, rows = np.random.default_rng(seed), []

    def pick(*choices):
        return choices[random.integers(len(choices))]

    for _ in range(count):
        risk_class, name, amount = (
            pick("GIRR", "FX", "CSR_NS", "CSR_SC", "CSR_SNC", "EQ", "COMM"),
            pick(*"ABC"),
            random.normal(),
        )
        bucket = pick(*list(buckets_of("basel", risk_class))[-10:] or ("EUR", "PLN", "JPY"))
        name, tenor = bucket if risk_class in ("GIRR", "FX") else name, pick(*RULES.tenors(risk_class, "delta"))
        basis = {"EQ": pick("SPOT", "REPO"), "FX": ""}.get(risk_class, pick("BOND", "CDS"))
        rows.append(Row(f"{risk_class}_DELTA", name, bucket, tenor, basis, amount=100 * amount))
        underlying = pick(*RULES.underlying_tenors()) if risk_class == "GIRR" else ""
        rows.append(Row(f"{risk_class}_VEGA", name, bucket, pick("0.5", "3", "10"), underlying, amount=random.normal()))
        rows += [Row(f"{risk_class}_CURV", name, bucket, own, amount=random.normal()) for own in ("UP", "DOWN")]
        default, maturity = pick("DRC_NS", "DRC_SNC", "DRC_SC"), DAY + timedelta(int(random.integers(500)))
        labels = pick("Corporate", "Sovereign"), "", pick("COVERED", "SENIOR", "EQUITY") * (default == "DRC_NS")
        rows.append(Row(default, pick(*"ABCDEFG"), *labels, pick("A", "BB"), maturity, 20 * random.normal() + 5))
    return rows


@pytest.mark.parametrize("seed", range(8))
def test_doubling_doubles_a_hedge_has_none_and_shares_add_up(seed):
    rows = random_rows(seed)
    found = charge_of(rows)
    assert charge_of([row._replace(amount=2 * row.amount) for row in rows]).total == pytest.approx(2 * found.total)
    assert charge_of([*rows, *(row._replace(amount=-row.amount) for row in reversed(rows))]).total == 0
    assert found.shares.sum() == pytest.approx(found.total[0], rel=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_share_is_what_a_little_more_of_the_row_adds(seed):
    rows = random_rows(seed, 25)
    found, count = charge_of(rows), len(rows)
    grown = [
        own._replace(amount=own.amount * (1 + 1e-7 * (at == row)))
        for row in range(count)
        for at, own in enumerate(rows)
    ]
    slopes = (charge_of(grown, np.repeat(np.arange(count), count)).total - found.total) / 1e-7
    assert slopes == pytest.approx(found.shares, abs=1e-4)


def test_an_owner_s_charge_is_the_same_to_the_bit_in_any_company():
    books = [random_rows(seed) for seed in range(3)]
    together = charge_of([row for own in books for row in own], np.repeat(np.arange(3), len(books[0])))
    assert together.total.tolist() == [charge_of(own).total[0] for own in books]


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_agrees_with_the_full_matrix(seed):
    random = np.random.default_rng(seed)
    factors = [(name, tenor, place) for name in "ABC" for tenor in ("0", "1", "5") for place in ("North", "South", "")]
    factors = [own for own in factors if random.random() < 0.6]
    amounts = random.normal(size=len(factors))
    rows = [
        Row("COMM_DELTA", own[0], "2", *own[1:], amount=amount) for own, amount in zip(factors, amounts, strict=True)
    ]
    rho = np.array([[np.prod(np.where(np.array(a) == b, 1, [0.95, 0.99, 0.999])) for b in factors] for a in factors])
    scenarios = np.maximum(2 * rho - 1, 0.75 * rho), rho, np.minimum(1.25 * rho, 1)
    expected = [0.35 * math.sqrt(amounts @ own @ amounts) for own in scenarios]
    assert charge_of(rows).lines[LINES.index(("COMM", "delta")), :, 0] == pytest.approx(expected)


def test_two_shares_in_two_buckets_by_hand():
    rows = [Row("EQ_DELTA", "A", "5", "", "SPOT", amount=1000), Row("EQ_DELTA", "B", "8", "", "SPOT", amount=-800)]
    found = charge_of(rows)
    assert found.by_scenario[:, 0] == pytest.approx(
        [math.sqrt(500**2 - 2 * own * 300 * 400) for own in (0.1125, 0.15, 0.1875)]
    )
    assert found.scenario == [0]


def test_default_and_residual_risk_by_hand():
    rows = [
        Row("DRC_NS", "A", "Corporate", "", "SENIOR", "BBB", None, 1000),
        Row("DRC_NS", "A", "Corporate", "", "EQUITY", "BBB", DAY, -800),
        Row("DRC_NS", "B", "Corporate", "", "SENIOR", "A", None, -200),
        Row("RRAO_1_PERCENT", "", "", amount=500),
        Row("RRAO_1_PERCENT", "", "", amount=-500),
    ]
    found = charge_of(rows)
    assert (found.default_risk[0], found.residual_risk[0]) == pytest.approx((0.06 * 800 - 0.8 * 0.03 * 200, 10))


def test_the_eu_s_own_figures():
    eu = Rules("EUR", "eu")
    assert eu.across("GIRR", "DKK", "EUR") == 0.8 and eu.across("GIRR", "DKK", "USD") == 0.5
    assert eu.delta_weight("FX", "DKK") == pytest.approx(0.0225) and eu.vega_weight("EQ", "5") == pytest.approx(0.7778)
    pairs = [("1", "2"), ("1", "11"), ("9", "10"), ("19", "4"), ("19", "13"), ("18", "4")]
    assert [eu.across("CSR_NS", *own) for own in pairs] == [1, 0.5, 1, 0.45, 0.225, 0]
    assert [eu.delta_weight("CSR_SC", own) for own in ("1", "9", "10", "18")] == [0.04, 0.03, 0.06, 0.13]
    assert [renumbered("CSR_NS", own, "basel", "eu") for own in ("1", "3", "8", "9", "18")] == [
        "2",
        "4",
        "10",
        "11",
        "20",
    ]
    assert [renumbered("COMM", "3", "basel", "eu"), renumbered("COMM", "3a", "eu", "basel")] == ["3", "3"]
