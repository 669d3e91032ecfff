"""Finding the whole command that would load a refused file."""

import shlex
from collections.abc import Callable, Sequence
from datetime import date

from riskdb.errors import Refusal, RiskdbError, Unavailable, printable
from riskdb.ingest.reading.titles import UNKNOWN_DAY
from riskdb.settings import Settings
from riskdb.store.inputs import loads
from riskdb.store.inputs.prices import observed_days
from riskdb.store.server.database import database_url
from riskdb.store.server.schema import open_store

MOST_TRIES = 6


def with_command(
    refusal: Refusal, words: Sequence[str], settings: Settings, attempt: Callable[[list[str]], object]
) -> RiskdbError:
    """Add each refusal's options to the `words` of the command, until a dry run by `attempt` gets through."""
    added, guess = list[tuple[str, ...]](), ""
    error: RiskdbError | None = refusal
    while (
        isinstance(error, Refusal)
        and len(added) < MOST_TRIES
        and (new := [one for one in error.options if one not in added])
    ):
        if ("--date", UNKNOWN_DAY) in new:
            new[new.index(("--date", UNKNOWN_DAY))] = "--date", _latest_day(settings)
            guess = " Nothing in the file gives its date, so put the right one in."
        added += new
        try:
            attempt([*words, *(word for option in added for word in option)])
            error = None
        except Unavailable:
            return refusal
        except RiskdbError as later:
            error = later
    if not added:
        return refusal
    command = shlex.join(["riskdb", "load", *words, *(word for option in added for word in option)])
    if error is None:
        return RiskdbError(
            printable(f"{refusal}\nThis would load it, if the added options are true of the file.{guess}\n  {command}")
        )
    return RiskdbError(printable(f"{refusal}\nThis gets further.{guess}\n  {command}\nWhat would then remain: {error}"))


def _latest_day(settings: Settings) -> str:
    with open_store(database_url(settings)) as connection:
        days = observed_days(connection, loads.last_load(connection))
    return str(days[-1] if len(days) else date.today())
