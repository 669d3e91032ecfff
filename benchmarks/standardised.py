"""The standardised charge of a million CRIF rows, beside reading the same file with pandas."""

from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.harness import Bench, seconds
from riskdb.ingest.contents import Contents
from riskdb.ingest.reading.source import Source
from riskdb.regulation.standardised.charge import standardised_charges
from riskdb.regulation.standardised.rules import Rules

ROWS, DESKS, ISSUERS, DAY = 1_000_000, 100, 5_000, "2027-01-29"
CURRENCIES = ["EUR", "GBP", "JPY", "CHF", "SEK", "NOK", "AUD", "CAD", "PLN", "BRL", "ZAR", "KRW"]
RATES, CREDITS = ["0.25", "0.5", "1", "2", "3", "5", "10", "15", "20", "30"], ["0.5", "1", "3", "5", "10"]
# Each risk type's share of the rows, how many numbered buckets it has, and its two labels.
TYPES = {
    "GIRR_DELTA": (0.3, 0, RATES, ["OIS", "3M", "6M"]),
    "GIRR_VEGA": (0.05, 0, CREDITS, CREDITS),
    "FX_DELTA": (0.05, 0, [""], [""]),
    "CSR_NS_DELTA": (0.25, 18, CREDITS, ["BOND", "CDS"]),
    "CSR_SNC_DELTA": (0.03, 25, CREDITS, ["BOND"]),
    "EQ_DELTA": (0.1, 13, [""], ["SPOT", "REPO"]),
    "EQ_VEGA": (0.05, 13, CREDITS, [""]),
    "EQ_CURV": (0.06, 13, ["0.3"], [""]),
    "COMM_DELTA": (0.05, 11, RATES, ["North", "South"]),
    "DRC_NS": (0.06, 0, [""], ["SENIOR", "EQUITY"]),
}


def standardised(bench: Bench) -> None:
    """Aggregating is from rows in memory to the charges and shares of the desks and of their parent."""
    small, large = (_written(bench.scratch / f"crif {rows}", rows) for rows in (ROWS // 10, ROWS))
    reading = median(seconds(pd.read_csv, large / "crif.csv") for _ in range(bench.repeats))
    tenth, whole = (_aggregating(folder, bench.repeats) for folder in (small, large))
    bench.report("aggregating a million sensitivities", whole, reading, "read_csv", 3)
    bench.report("  ten times the rows", whole, tenth, "100,000", 11)
    times: dict[Path, list[tuple[float, float]]] = {small: [], large: []}
    for folder in [small, large] * min(bench.repeats, 3):
        database = bench.database()
        database.riskdb("db", "migrate")
        times[folder].append((seconds(database.riskdb, "load", folder), seconds(database.riskdb, "run")))
        assert database.execute("SELECT count(charge) FROM reporting.standardised_totals") == [(DESKS + 1,)]
        bench.drop(database)
    for place, command in enumerate(("load", "run")):
        tenth, whole = (median(own[place] for own in times[folder]) for folder in (small, large))
        bench.report(f"  riskdb {command}, as a whole process", whole, reading, "read_csv")
        bench.report("    ten times the rows", whole, tenth, "100,000", 11)


def _aggregating(folder: Path, repeats: int) -> float:
    contents = Contents()
    contents.add(Source.of_file("crif", folder / "crif.csv"))
    (part,) = contents.parts["crif"]
    owners, rows = (
        np.append(part.portfolios.codes, np.full(len(part.rows), DESKS)),
        np.tile(np.arange(len(part.rows)), 2),
    )
    arguments = part.rows, owners, DESKS + 1, Rules("USD"), np.datetime64(DAY), rows
    return median([seconds(standardised_charges, *arguments) for _ in range(1 + repeats)][1:])


def _written(folder: Path, rows: int) -> Path:
    """A trade has ten rows on average, and every desk trades everything."""
    random, parts = np.random.default_rng(0), []
    for risk_type, (share, buckets, first, second) in TYPES.items():
        count = round(share * rows) // (2 if risk_type.endswith("CURV") else 1)
        names, trades = random.integers(ISSUERS, size=count), random.integers(rows // 10, size=count)
        own = pd.DataFrame({"date": DAY, "portfolio": trades % DESKS, "Trade ID": trades, "RiskType": risk_type})
        is_currency = risk_type.startswith(("GIRR", "FX"))
        own["Qualifier"] = random.choice(CURRENCIES, count) if is_currency else [f"Issuer {name}" for name in names]
        own["Bucket"] = (1 + names % buckets).astype(str) if buckets else "" if is_currency else "Corporate"
        own["Label1"], own["Label2"] = random.choice(first, count), random.choice(second, count)
        own["CreditQuality"] = np.array(["AA", "A", "BBB", "BB"])[names % 4] if risk_type == "DRC_NS" else ""
        parts += [own, own.assign(Label1="-0.3")] if risk_type.endswith("CURV") else [own]
    table = pd.concat(parts).sort_values(["portfolio", "Trade ID"], kind="stable")
    table["portfolio"], table["Trade ID"] = (
        "Desk " + table["portfolio"].astype(str),
        "T" + table["Trade ID"].astype(str),
    )
    folder.mkdir()
    table.assign(Amount=random.normal(0, 1e5, len(table)).round(2), AmountCurrency="USD").to_csv(
        folder / "crif.csv", index=False
    )
    desks = [f"Desk {number}" for number in range(DESKS)]
    pd.DataFrame({"portfolio": ["Bank", *desks], "parent": [None, *["Bank"] * DESKS]}).to_csv(
        folder / "portfolios.csv", index=False
    )
    return folder
