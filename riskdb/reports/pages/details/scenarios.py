"""The distribution of a portfolio's scenario P&L, and what lost in one scenario."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from riskdb.errors import RiskdbError
from riskdb.reports.blocks import Bars, Block, Fact, Facts, Notice, Page, Series, Subject, Table
from riskdb.reports.charts import GREY, RED
from riskdb.reports.columns import money
from riskdb.reports.pages.computed import not_computed
from riskdb.reports.pages.details.opening import opening
from riskdb.reports.pages.details.pnl import ALONE
from riskdb.reports.pages.headline import OWN, below, framed
from riskdb.reports.pages.subjects import Absent, read_date
from riskdb.store.server.reader import Row

BINS = 50
_RANKED = f"""SELECT row_number() OVER (ORDER BY pnl, scenario_date DESC) AS rank, scenario_date, pnl,
                     count(*) OVER () AS _days
              FROM window_pnl WHERE {OWN}"""


def page(subject: Subject) -> Page:
    subject, blocks, estimate = opening(subject, "window_pnl")
    if estimate and (rows := subject.rows(f"{_RANKED} ORDER BY rank")):
        currency, days = estimate["currency"], [row["scenario_date"] for row in rows]
        facts = [
            Fact(f"1-day {name} at 99%", money(estimate[key], currency), f"by {estimate['model']}")
            for name, key in (("VaR", "var_1d"), ("ES", "es_1d"))
        ]
        facts.append(Fact("Worst scenario", money(rows[0]["pnl"], currency), f"the moves of {days[0]}"))
        facts.append(Fact("Window", f"{len(rows):,} days", f"{min(days)} to {max(days)}"))
        note = f"In {currency}. Each is today's positions under that day's moves, after any rescaling by the model."
        table = Table(subject, "scenarios", "Scenarios, the worst first", _RANKED, "rank", note=note, is_half=True)
        blocks += [Facts(facts), _histogram([row["pnl"] for row in rows], estimate), table]
    return framed(subject, blocks)


def _histogram(pnl: list[float], estimate: Row) -> Bars:
    """The bins are laid out from the VaR, so that none lies on both sides of it."""
    floor, width = -estimate["var_1d"], (max(pnl) - min(pnl)) / BINS or 1.0
    numbers, counts = np.unique(np.floor((np.array(pnl) - floor) / width), return_counts=True)
    middles = (floor + (numbers + 0.5) * width).tolist()
    series = Series("Scenarios", [RED if middle < floor else GREY for middle in middles], counts.tolist())
    title = f"The distribution of scenario P&L, in {estimate['currency']}"
    words = f"Of {len(pnl):,} scenarios, {sum(own < floor for own in pnl):,} lose more than the VaR."
    return Bars(title, words, "scenarios", middles, [series], {"VaR": floor, "ES": -estimate["es_1d"]}, True)


def page_of_one(subject: Subject) -> Page:
    day = read_date(subject.asked.get("scenario", ""))
    subject, blocks, estimate = opening(subject, "window_pnl")
    if estimate:
        blocks += _one_scenario(subject, day, estimate["currency"])
    return below(subject, "scenarios", f"Scenario {day}", blocks)


def _one_scenario(subject: Subject, day: date, currency: str) -> Iterator[Block]:
    if not (own := subject.row(f"SELECT * FROM ({_RANKED}) r WHERE scenario_date = %(scenario)s", scenario=day)):
        raise Absent(f"{day} is not in the window of {subject.day}", "The portfolio's scenarios list those that are.")
    pnl = Fact(
        "P&L", money(own["pnl"], currency), f"of the positions of {subject.day}", "bad" if own["pnl"] < 0 else "plain"
    )
    yield Facts([pnl, Fact("Rank", f"{own['rank']:,} of {own['_days']:,}", "from the worst")])
    try:
        (parts,) = subject.compute("scenario", subject.portfolio, subject.day, day)["parts"]
    except RiskdbError as error:
        yield not_computed(error)
        return
    together = sum(parts["instrument_pnl"])
    if parts["has_vectors"]:
        yield Notice(
            "Not split:", f"the vectors of scenario P&L make {money(own['pnl'] - together, currency)}.", "warn"
        )
    columns = {"factor": "factors", "pnl": "factor_pnl", "move": "changes", "_in_points": "in_points"}
    columns["risk_class"] = "risk_classes"
    factors = [
        dict(zip(columns, row, strict=True)) for row in zip(*(parts[key] for key in columns.values()), strict=True)
    ]
    if abs(rest := together - sum(parts["factor_pnl"])) >= 0.005:
        factors.append(dict.fromkeys(columns) | {"risk_class": "interaction", "pnl": rest})
    positions = [
        {"instrument": name, "pnl": pnl}
        for name, pnl in zip(parts["instruments"], parts["instrument_pnl"], strict=True)
    ]
    for key, title, rows, note in (
        ("instruments", "By position", positions, ""),
        ("factors", "By factor", factors, ALONE),
    ):
        if rows:
            yield Table.of_rows(
                subject, key, title, rows, "pnl, 1", note=f"In {currency}. {note}", size=15, is_half=True
            )
