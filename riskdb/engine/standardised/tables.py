"""The tables of the standardised charge. All of a portfolio's rows of one day are written and replaced together."""

from riskdb.regulation.standardised.parts import SCENARIOS
from riskdb.regulation.standardised.sensitivities import TEXTS
from riskdb.store.figures.tables import figure_table
from riskdb.store.server.tables import DAY, FLAG, FLOAT, NAME, TEXT

_LINE = {"risk_class": NAME, "measure": NAME, **dict.fromkeys(SCENARIOS, FLOAT)}
# `modelled` is the charge of the positions that the portfolio's internal model covers, and `other` that of the rest.
AMOUNTS = (*SCENARIOS, "default_risk", "residual_risk", "charge", "modelled", "other")
TOTALS = figure_table(
    "standardised_total",
    {"currency": NAME, "regime": NAME, "rules": NAME, "scenario": NAME, "is_required": FLAG, "crif_date": DAY.or_null}
    | dict.fromkeys(AMOUNTS, FLOAT.or_null)
    | {"unclassified": NAME.array, "assumptions": TEXT.array, "note": TEXT, "reason": TEXT},
)
LINES = figure_table("standardised", _LINE, key=("risk_class", "measure"))
BUCKETS = figure_table(
    "standardised_bucket", _LINE | {"bucket": NAME, "net": FLOAT}, key=("risk_class", "measure", "bucket")
)
# The breakdown is "child" or "trade".
SHARES = figure_table(
    "standardised_share", {"breakdown": NAME, "names": NAME.array, "shares": FLOAT.array}, key=("breakdown",)
)
SENSITIVITIES = figure_table(
    "standardised_sensitivity", dict.fromkeys(TEXTS, NAME.array) | {"maturities": DAY.array, "amounts": FLOAT.array}
)
STANDARDISED_TABLES = [TOTALS, LINES, BUCKETS, SHARES, SENSITIVITIES]
