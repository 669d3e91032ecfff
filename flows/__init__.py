"""Prefect flows. They only sequence calls into riskdb. Import them as riskdb.flows.

Prefect reads its settings when it is imported, so they are given here, before any module of this package imports it.
"""

import os

from riskdb.settings import current_home

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    # A server that is gone should cost a run seconds, and not minutes.
    "PREFECT_CLIENT_MAX_RETRIES": "2",
    "PREFECT_API_REQUEST_TIMEOUT": "20",
}
if not os.environ.get("PREFECT_API_URL"):
    _home = current_home() / "prefect"
    _home.mkdir(parents=True, exist_ok=True)
    _DEFAULTS |= {
        "PREFECT_HOME": str(_home),
        "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    }
for _name, _value in _DEFAULTS.items():
    os.environ.setdefault(_name, _value)
