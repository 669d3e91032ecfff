"""The registry of daily figures."""

from riskdb.engine.daily import (
    failures,
    fund_var,
    pnl,
    stress_tests,
    stressed_risk,
    unmodelled,
    var,
)
from riskdb.engine.daily.details import contributions, holdings, pnl_parts, scenarios, sensitivities, var_changes
from riskdb.engine.daily.exception_causes import EXCEPTION_CAUSES

# The details that compare a day with the one before.
CHANGES = [var_changes.VAR_CHANGES, pnl_parts.PNL_PARTS]
DETAILS = [
    contributions.CONTRIBUTIONS,
    scenarios.WORST_SCENARIOS,
    scenarios.WINDOW_PNL,
    holdings.HOLDINGS,
    sensitivities.SENSITIVITIES,
    sensitivities.INSTRUMENT_SENSITIVITIES,
    *CHANGES,
]
DAILY_FIGURES = [
    var.ESTIMATES,
    pnl.HYPOTHETICAL_PNL,
    pnl.PROBABILITIES,
    failures.FAILURES,
    *DETAILS,
    stressed_risk.STRESSED_RISK,
    stressed_risk.NON_MODELLABLE,
    stressed_risk.REGIME_FINDINGS,
    unmodelled.UNMODELLED,
    fund_var.FUND_VAR,
    stress_tests.STRESS_TESTS,
    EXCEPTION_CAUSES,
]
