"""What is doubtful in a file of holdings, kept until each doubt can become a finding on its snapshot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskdb.arrays import Days, Flags, Ints
from riskdb.ingest.reading.cells import Coded
from riskdb.ingest.reading.table import Table

# Finding a row's line means reading the text again, so only the first few messages give one.
PLACES_SAID = 20
# A portfolio and the date of its snapshot.
Snapshot = tuple[str, date]
# The message of each check that a snapshot fails.
Warnings = dict[Snapshot, dict[str, str]]


@dataclass
class Doubts:
    """Each is a check's name, the row of the grid that it is near or None for the whole file, and a message."""

    found: list[tuple[str, int | None, str]] = field(default_factory=list)

    def of_file(self, check: str, message: str) -> None:
        self.found.append((check, None, message))

    def of_row(self, check: str, row: int, message: str) -> None:
        self.found.append((check, row, message))

    def by_snapshot(self, rows: Ints, left_out: Ints, portfolios: Coded, dates: Days) -> Warnings:
        """`rows` are the grid rows of the holdings. A doubt near a row that is `left_out` is dropped."""
        warnings: Warnings = {}
        for check, row, message in self.found:
            if row is None:
                chosen = list(first_of_snapshots(np.ones(len(rows), bool), portfolios, dates))
            else:
                chosen = [] if row in left_out else [max(int(rows.searchsorted(row, "right")) - 1, 0)]
            for at in chosen:
                warnings.setdefault(snapshot_of(at, portfolios, dates), {}).setdefault(check, message)
        return warnings


def snapshot_of(row: int, portfolios: Coded, dates: Days) -> Snapshot:
    return portfolios.values[portfolios.codes[row]], dates[row].item()


def snapshot_keys(portfolios: Coded, dates: Days) -> Ints:
    """A number for each row, which is the same within a snapshot."""
    days = dates.view(np.int64)
    keys: Ints = portfolios.codes * (int(days.max() - days.min()) + 1) + (days - days.min())
    return keys


def first_of_snapshots(marked: Flags, portfolios: Coded, dates: Days) -> Iterator[int]:
    rows = np.flatnonzero(marked)
    if len(rows):
        yield from np.sort(rows[np.unique(snapshot_keys(portfolios, dates)[rows], return_index=True)[1]]).tolist()


def warn(
    warnings: Warnings,
    check: str,
    marked: Flags,
    table: Table,
    portfolios: Coded,
    dates: Days,
    text: Callable[[int], str],
) -> None:
    """One warning for each snapshot with `marked` rows, which describes the first of them."""
    if not marked.any():
        return
    keys = snapshot_keys(portfolios, dates)
    counts = dict(zip(*(own.tolist() for own in np.unique(keys[marked], return_counts=True)), strict=True))
    for number, row in enumerate(first_of_snapshots(marked, portfolios, dates)):
        place, others = table.place(row) if number < PLACES_SAID else table.name, counts[keys[row]] - 1
        message = f"{place}: {text(row)}" + (f" {others:,} more row(s) are like it." if others > 0 else "")
        warnings.setdefault(snapshot_of(row, portfolios, dates), {}).setdefault(check, message)
