"""What each column of a report's queries is called, and how its values are written."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from riskdb.reports.words import in_words


class Column(NamedTuple):
    name: str
    title: str
    kind: str

    @property
    def is_number(self) -> bool:
        return self.kind in ("money", "gain", "move", *FORMATS)


FORMATS = {"count": ",d", "number": ",.2f", "level": ".4g", "percent": ".1%", "change": "+.1%", "chance": ".3f"}
FORMATS |= {"fine": ".2%", "exact": ",.8g", "quantity": ",.15g", "price": ",.4f"}
_TITLES = {
    "name": {
        "portfolio": "Portfolio", "child": "Portfolio", "model": "Model", "instrument": "Instrument", "name": "Name",
        "factor": "Factor", "stress": "Stress test", "risk_class": "Risk class", "measure": "Measure", "part": "Part",
        "test": "Test", "alias": "Alias", "calendar": "Calendar", "benchmark": "Benchmark",
        "new_factor": "New factor", "proxy": "Proxy", "tag": "Tag", "tag_value": "Value", "parent": "Parent",
        "curve": "Curve", "limits": "Limits", "standardised_desk": "Desk", "trade": "Trade", "bucket": "Bucket",
        "qualifier": "Qualifier", "issuer": "Issuer",
    },
    "word": {
        "currency": "Currency", "basis": "P&L", "kind": "Kind", "regime": "Regime", "category": "Category",
        "origin": "Origin", "finding": "Finding", "who": "By", "code_version": "Code", "role": "Role",
        "type": "Type", "period": "Period", "figure": "Figure", "subject": "Of", "term": "Term", "checksum": "SHA-256",
        "step": "Step", "scenario": "Correlations", "risk_type": "Risk type", "label1": "Label 1", "label2": "Label 2",
        "credit_quality": "Rating", "rating": "Rating", "seniority": "Seniority",
    },
    "state": {"zone": "Zone", "status": "Status", "severity": "Severity", "verdict": "Verdict", "remark": "Note",
              "acknowledged": "Breach"},
    "text": {
        "reason": "Reason", "message": "Message", "summary": "What riskdb found", "explanation": "Explanation",
        "source": "Source", "meaning": "Meaning", "definition": "Definition", "note": "Note", "cause": "Cause",
        "terms": "Terms", "old_term": "Before", "new_term": "After", "causes": "Why", "comment": "Comment",
        "holds": "Holds", "assumed": "What is assumed",
    },
    "date": {
        "as_of": "As of", "date": "Date", "exception_date": "Date", "scenario_date": "Day", "first_day": "From",
        "last_day": "To", "through": "Through", "effective_from": "From", "effective_to": "To",
        "maturity": "Maturity", "first_scenario": "First scenario", "last_scenario": "Last scenario",
        "month": "Month", "change_date": "Date", "snapshot_date": "Held since", "price_date": "Date",
        "standardised_date": "As of",
    },
    "time": {"started_at": "Started", "loaded_at": "Loaded", "recorded_at": "Recorded"},
    "money": {
        "var_1d": "1-day VaR", "es_1d": "1-day ES", "charge": "Capital", "loss": "Loss",
        "excess": "Beyond VaR", "used": "Used", "limit_amount": "Limit", "latest": "Latest", "mean": "Mean",
        "maximum": "Highest", "minimum": "Lowest", "alone": "Standalone VaR", "mean_var": "Mean VaR",
        "nav": "Net assets", "var_20d": "20-day VaR", "active_var_1d": "1-day active VaR",
        "market_value": "Market value",
        "svar_10d": "Stressed VaR", "component_var": "Component VaR", "component_es": "Component ES",
        "exposure": "Exposure", "previous_var": "Day before", "before": "Before", "after": "After",
        "var_change": "Change", "positions": "Positions", "market": "Market", "window": "Scenarios", "other": "Other",
        "delta": "Delta", "gamma": "Gamma", "incremental_var": "Incremental VaR", "difference": "Change",
        "sbm": "Sensitivities-based", "drc": "Default risk", "rrao": "Residual risk", "total": "Charge", "rwa": "RWA",
        "low": "Low", "medium": "Medium", "high": "High", "net": "Net", "sensitivity": "Amount",
    },
    "gain": {"pnl": "P&L"},
    "move": {"move": "Move"},
    "quantity": {"quantity": "Quantity"},
    "id": {"run_id": "Run", "load_id": "Load", "rank": "Rank"},
    "count": {
        "exceptions": "Exceptions", "days": "Days", "in_quarter": "In the quarter", "hypothetical": "Hypothetical",
        "actual": "Actual", "counted": "Counted", "unexplained": "Unexplained", "instruments": "Vectors",
        "scenarios": "Scenarios", "incomplete_scenarios": "Incomplete", "overshootings": "Overshootings",
        "days_in_breach": "Days in breach", "members": "Instruments", "days_without_ratio": "Days without a ratio",
        "unclassified": "Unclassified", "sensitivities": "Rows", "horizon": "Horizon in days",
    },
    "number": {
        "multiplier": "Multiplier", "seconds": "Seconds", "times": "Times VaR", "sigmas": "Times volatility",
        "score": "Loss score", "spearman": "Spearman", "old_value": "Before", "new_value": "After",
        "base_multiplier": "Base multiplier", "expected": "Expected",
    },
    "level": {"ratio": "Ratio"},
    "exact": {"amount": "Amount", "value": "Value"},
    "price": {"price": "Price"},
    "percent": {
        "utilisation": "Limit use", "share": "Share", "rate": "Rate", "confidence": "Level", "coverage": "Coverage",
        "of_benchmark": "Of the benchmark's", "median_of_benchmark": "Median of the benchmark's",
    },
    "fine": {"of_nav": "VaR of net assets", "median_of_nav": "Median VaR of net assets", "highest_of_nav": "Highest"},
    "change": {"change": "Change"},
    "chance": {"p_value": "p-value", "ks": "KS"},
}  # fmt: skip
COLUMNS = {name: Column(name, title, kind) for kind, titles in _TITLES.items() for name, title in titles.items()}
SEARCHED = ("name", "word", "state", "text", "date")
_TONES = {
    "good": ("green", "published", "passes", "better"),
    "warn": (
        "yellow",
        "amber",
        "warning",
        "running",
        "worse",
        "no figure",
        "no capital",
        "withdrawn",
        "acknowledged",
        "not tested",
        "old price",
    ),
    "bad": ("red", "failed", "blocking", "fails", "breach", "outdated", "open"),
}


def tone(word: str | None) -> str:
    return next((name for name, words in _TONES.items() if word in words), "plain")


def decimals(amounts: Sequence[float | None]) -> int:
    """Cents are shown only where all of a column's amounts are small, and not all are zero."""
    return 0 if any(amount and abs(amount) >= 1000 for amount in amounts) or not any(amounts) else 2


def money(amount: float | None, currency: str = "", places: int | None = None) -> str:
    if amount is None:
        return "none"
    return f"{currency} {amount:z,.{decimals([amount]) if places is None else places}f}".lstrip()


def texts(column: Column, rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """A column's cells as they are shown. A move is a percentage, unless its row says that it is `_in_points`."""
    values = [in_words(column.name, row) for row in rows]
    if column.kind in ("money", "gain"):
        usual = decimals(values)
        # A fund's limit is a percentage among amounts, and 20.4 must not read as 20.
        places = [2 if (row.get("currency") or "").startswith("%") else usual for row in rows]
        return ["" if value is None else money(value, "", own) for value, own in zip(values, places, strict=True)]
    if column.kind == "move":
        return [
            "" if own is None else move(own, row["_in_points"], row.get("risk_class"))
            for own, row in zip(values, rows, strict=True)
        ]
    if column.kind == "price":
        return ["" if value is None else format(value, "z,.4f" if abs(value) >= 0.1 else "z.4g") for value in values]
    if column.kind == "quantity":
        values = [value and round(value, 0 if abs(value) >= 1e5 else 2 if abs(value) >= 1 else 8) for value in values]
    form = FORMATS.get(column.kind, "").replace("+", "+z")
    return [
        "" if value is None else moment(value) if column.kind == "time" else format(value, form) for value in values
    ]


def move(change: float, in_points: bool, risk_class: str | None = None) -> str:
    if in_points and risk_class in ("interest_rate", "credit_spread"):
        return f"{100 * change:+z.1f} bp"
    return f"{change:+z.4g} points" if in_points else f"{change:+z.2%}"


def moment(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M %Z}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
