"""Finding the families of instruments that a firm's own packages register."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from riskdb.errors import RiskdbError
from riskdb.pricing.instrument import Instrument

GROUP = "riskdb.instruments"


@cache
def registered() -> list[EntryPoint]:
    return sorted(entry_points(group=GROUP), key=lambda entry: entry.value)


def own_families() -> Iterator[tuple[str, type[Instrument]]]:
    """Each family, with the place that it was registered from."""
    for entry in registered():
        remedy = f"Correct the entry point in the group {GROUP}, or uninstall its package."
        try:
            family = entry.load()
        except Exception as error:
            raise RiskdbError(f"The pricer {entry.value} cannot be loaded: {error!r}. {remedy}") from error
        if not (isinstance(family, type) and issubclass(family, Instrument) and hasattr(family, "type")):
            raise RiskdbError(f"The pricer {entry.value} is not a subclass of Instrument with a `type`. {remedy}")
        yield entry.value, family
