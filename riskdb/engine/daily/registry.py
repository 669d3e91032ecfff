"""The registry of daily figures."""

from riskdb.engine.daily import contributions, exception_causes, failures, pnl, stress_tests, stressed_risk, var

DAILY_FIGURES = [
    var.ESTIMATES,
    pnl.HYPOTHETICAL_PNL,
    pnl.PROBABILITIES,
    failures.FAILURES,
    contributions.CONTRIBUTIONS,
    contributions.WORST_SCENARIOS,
    stressed_risk.STRESSED_RISK,
    stress_tests.STRESS_TESTS,
    exception_causes.EXCEPTION_CAUSES,
]
