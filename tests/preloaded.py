"""What the process that forked.py forks from has already imported."""

from importlib import import_module

from riskdb.arrays import start_numba

for name in (
    "cli",
    "engine.run",
    "ingest.inbox",
    "on_demand.whatif",
    "on_demand.replay",
    "reports.packs",
    "study.stored",
):
    import_module(f"riskdb.{name}")
for name in "exchange_calendars", "pandas", "pytest", "rich.progress", "scipy.stats":
    import_module(name)
start_numba()
