"""Prefect flows. They only sequence calls into riskdb. Import them as riskdb.flows.

Prefect reads its settings when it is imported, so they are given here, before any module of this package imports it.
"""

from riskdb.flows.environment import prepare_environment

prepare_environment()
