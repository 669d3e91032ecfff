"""End-of-day market risk. `connect` opens a riskdb database from Python, and `riskdb.api` needs none."""

from typing import TYPE_CHECKING

from riskdb.errors import RiskdbError
from riskdb.version import __version__

__all__ = ["Database", "RiskdbError", "__version__", "connect"]

if TYPE_CHECKING:
    from riskdb.client.database import Database, connect
else:

    def __getattr__(name: str) -> object:
        """The client is imported when it is first used, so that the commands start without pandas."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from riskdb.client import database

        return getattr(database, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
