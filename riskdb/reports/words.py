"""The trade's words for what the database stores as codes, and messages as a reader of a page needs them."""

import re
from collections.abc import Mapping
from typing import Any

REGIMES = {"basel_1996": "Basel 1996", "basel_2.5": "Basel 2.5", "us": "US rules", "eu": "EU rules", "frtb": "FRTB"}
REGIMES |= {"ucits": "UCITS", "sec_18f4": "SEC Rule 18f-4", "none": "no regime"}
REGIMES |= {"frtb_standardised": "FRTB's standardised approach"}
MEASURES = {"var_1d": "1-day VaR", "es_1d": "1-day ES", "var_10d": "10-day VaR", "var_20d": "20-day VaR"}
MEASURES |= {"active_var_1d": "1-day active VaR", "stress_loss": "Stress loss", "market_value": "Market value"}
MEASURES |= {"capital": "Capital", "delta": "Delta", "gamma": "Gamma", "dv01": "DV01", "cs01": "CS01", "vega": "Vega"}
MEASURES |= {"var_percent": "VaR in percent of net assets", "ratio": "VaR over the benchmark's"}
MEASURES |= {"curvature": "Curvature", "default": "Default", "residual": "Residual"}
MEASURES |= {f"{code} VaR": f"{name} VaR" for code, name in REGIMES.items()}
RISK_CLASSES = {"equity": "Equity", "fx": "FX", "interest_rate": "Interest rate", "credit_spread": "Credit spread"}
RISK_CLASSES |= {"commodity": "Commodity", "volatility": "Volatility", "interaction": "Interaction"}
RISK_CLASSES |= {"supplied": "Supplied vectors", "unexplained": "Unexplained"}
RISK_CLASSES |= {"GIRR": "Interest rate", "EQ": "Equity", "COMM": "Commodity", "RRAO": "Residual risk add-on"}
_CREDITS = {"NS": "", "SC": ", correlation trading", "SNC": ", other securitisations"}
RISK_CLASSES |= {f"CSR_{code}": f"Credit spread{words}" for code, words in _CREDITS.items()}
RISK_CLASSES |= {f"DRC_{code}": f"Default risk{words}" for code, words in _CREDITS.items()}
# The columns whose text may end with a remedy for whoever runs riskdb.
REMEDIES = {"reason", "message", "note"}


def in_words(column: str, row: Mapping[str, Any]) -> Any:
    """A row's value as a page shows it. A download keeps the code."""
    value = row[column]
    if column == "measure" and value:
        return limit_name(value, row.get("_stress"), row.get("_target"), row.get("_confidence"))
    if column in ("finding", "type", "kind", "figure") and value:
        return value.replace("_", " ")
    return {"regime": REGIMES, "risk_class": RISK_CLASSES}.get(column, {}).get(value, value)


def limit_name(measure: str, stress: str | None, target: str | None, confidence: float | None) -> str:
    if stress:
        return f"Stress loss: {stress}"
    level = f" at {100 * confidence:g}%" if confidence and confidence != 0.99 else ""
    return MEASURES.get(measure, measure) + level + (f": {RISK_CLASSES.get(target, target)}" if target else "")


def without_commands(message: str) -> str:
    """A message without the sentences that name a command or a flag, which the reader of a page cannot use."""
    if "`riskdb " not in message and " --" not in message:
        return message
    first, *others = re.split(r"(?<=[.;]) (?=[`A-Za-z-])", message)
    kept = " ".join([first, *(part for part in others if not re.search(r"`riskdb |(?<!\S)--[a-z]", part))])
    return re.sub(r";(?= [A-Z]|$)", ".", kept)
