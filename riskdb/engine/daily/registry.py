"""The registry of daily figures."""

from riskdb.engine.daily import (
    contributions,
    exception_causes,
    failures,
    fund_var,
    pnl,
    stress_tests,
    stressed_risk,
    unmodelled,
    var,
)

DAILY_FIGURES = [
    var.ESTIMATES,
    pnl.HYPOTHETICAL_PNL,
    pnl.PROBABILITIES,
    failures.FAILURES,
    contributions.CONTRIBUTIONS,
    contributions.WORST_SCENARIOS,
    stressed_risk.STRESSED_RISK,
    unmodelled.UNMODELLED,
    fund_var.FUND_VAR,
    stress_tests.STRESS_TESTS,
    exception_causes.EXCEPTION_CAUSES,
]
