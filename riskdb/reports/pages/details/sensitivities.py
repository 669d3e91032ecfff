"""A portfolio's delta and gamma to each factor, with its ladders of DV01 and CS01."""

from collections.abc import Iterator
from itertools import cycle

from riskdb.market.steps import LIMITED_SENSITIVITIES
from riskdb.reports.blocks import Bars, Fact, Facts, Notice, Page, Series, Subject, Table
from riskdb.reports.charts import COLOURS
from riskdb.reports.columns import money
from riskdb.reports.pages.details.opening import opening
from riskdb.reports.pages.headline import OWN, framed
from riskdb.reports.pages.portfolio import limits_table
from riskdb.reports.words import RISK_CLASSES

STEPS = (
    "Delta is the P&L of a rise of 1% in a price or an exchange rate, of a basis point, or of a point of volatility."
)
# Exchange rates are quoted both ways round, so their deltas are not added up.
_TOTALS = f"""
    SELECT kind, CASE kind WHEN 'price' THEN risk_class END AS risk_class, kind = 'vol' AND step < 1 AS is_normal,
           sum(delta) AS delta
    FROM sensitivities WHERE {OWN} AND kind <> 'fx' GROUP BY 1, 2, 3 ORDER BY 1, 2, 3"""
_NAMES = {"rate": ("DV01", "if all rates rise a basis point"), "spread": ("CS01", "if all spreads widen a basis point")}
_FACTORS = f"""
    SELECT factor, delta, gamma,
           CASE WHEN kind IN ('price', 'fx') THEN '1%%' WHEN step < 1 THEN '1 bp' ELSE '1 point' END AS step,
           risk_class, curve
    FROM sensitivities WHERE {OWN}"""


def page(subject: Subject) -> Page:
    subject, blocks, estimate = opening(subject, "sensitivity", "instrument_sensitivity")
    if estimate:
        currency = estimate["currency"]
        if subject.row(f"SELECT true FROM computed.current_sensitivity WHERE {OWN} AND has_vectors"):
            blocks.append(
                Notice("These are partial.", "The trades that are given as vectors have no sensitivities here.", "warn")
            )
        blocks += [Facts(facts)] if (facts := list(_facts(subject, currency))) else []
        ladders = [chart for kind in _NAMES for chart in _ladder(subject, kind, currency)]
        blocks += [chart._replace(is_half=len(ladders) > 1) for chart in ladders]
        note, order, empty = f"In {currency}. {STEPS}", "abs(delta) DESC, factor", "No factor moves its value."
        positions = f"SELECT instrument, factor, delta, gamma FROM instrument_sensitivities WHERE {OWN}"
        blocks += [
            Table(subject, "factors", "By factor", _FACTORS, order, empty, note, 15, is_half=True, sparse=["curve"]),
            Table(subject, "instruments", "By position", positions, order, "", f"In {currency}.", 15, is_half=True),
            limits_table(subject, f"In {currency}.", f"measure IN {tuple(LIMITED_SENSITIVITIES)}"),
        ]
    return framed(subject, blocks)


def _facts(subject: Subject, currency: str) -> Iterator[Fact]:
    for row in subject.rows(_TOTALS):
        if row["kind"] == "price":
            label, detail = f"{RISK_CLASSES.get(row['risk_class'], row['risk_class'])} delta", "if all rise 1%"
        elif row["is_normal"]:
            label, detail = "Vega of rates", "if their volatilities rise a basis point"
        else:
            label, detail = _NAMES.get(row["kind"], ("Vega", "if all volatilities rise a point"))
        yield Fact(label, money(row["delta"], currency), detail)


def _ladder(subject: Subject, kind: str, currency: str) -> Iterator[Bars]:
    query = f"""SELECT curve, tenor_years, sum(delta) AS delta FROM sensitivities
                WHERE {OWN} AND kind = %(kind)s AND curve IS NOT NULL GROUP BY 1, 2 ORDER BY 1"""
    if not (rows := subject.rows(query, kind=kind)):
        return
    tenors, curves = sorted({row["tenor_years"] for row in rows}), dict[str, dict[float, float]]()
    for row in rows:
        curves.setdefault(row["curve"], {})[row["tenor_years"]] = row["delta"]
    series = [
        Series(name, colour, list(map(own.get, tenors))) for (name, own), colour in zip(curves.items(), cycle(COLOURS))
    ]
    title = f"{_NAMES[kind][0]} ladder" + f": {series[0].name}" * (len(series) == 1)
    yield Bars(
        title, "The P&L of a rise of one basis point at each tenor.", currency, list(map(_tenor, tenors)), series
    )


def _tenor(years: float) -> str:
    if abs(12 * years - (months := round(12 * years))) < 1e-9:
        return f"{months}M" if months % 12 else f"{months // 12}Y"
    days = round(365 * years)
    return f"{days}D" if days % 7 else f"{days // 7}W"
