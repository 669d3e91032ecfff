"""Control totals and record counts: checking them against the lines, and taking them out."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from riskdb.arrays import Flags, Floats, Ints
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.selection import check_record_counts
from riskdb.ingest.reading.table import flags
from riskdb.ingest.reading.words import key_of
from riskdb.ingest.statements import words
from riskdb.ingest.statements.doubts import Doubts
from riskdb.ingest.statements.figures import Numbers, read_numbers, sides
from riskdb.ingest.statements.lines import Lines

MISMATCHES_SAID = 20


def without_totals(lines: Lines, doubts: Doubts) -> Lines:
    """A total of the sizes that is wrong refuses the file. A total of values beside quantities is only a warning,
    since brokers leave accruals and derivatives out of theirs."""
    is_total = np.isin(lines.rows, list(lines.totals)) if lines.totals else np.zeros(len(lines), bool)
    is_dropped = _checked(lines, is_total, doubts) if is_total.any() else is_total
    holdings = lines.only(~is_dropped)
    for before, row in lines.counts:
        above = holdings.blocks[holdings.rows < before]
        last = int(np.count_nonzero(above == above[-1])) if len(above) else 0
        since = max((earlier for earlier, _ in lines.counts if earlier < before), default=0)
        counts = [
            len(holdings),
            len(lines),
            last,
            int(np.count_nonzero((holdings.rows >= since) & (holdings.rows < before))),
        ]
        check_record_counts(lines.table.name, [row], counts)
    if not len(holdings):
        raise lines.table.error(-1, "no position follows the header. Check that the export finished.")
    return holdings


def _checked(lines: Lines, is_total: Flags, doubts: Doubts) -> Flags:
    """Which of the lines that may be totals are such, or are lots that repeat the line above them."""
    numbers = {role: own for role, own in read_numbers(lines).items() if role in words.SIZES}
    labels = {int(at): lines.totals[int(lines.rows[at])] for at in np.flatnonzero(is_total)}
    is_labelled = is_total.copy()
    is_labelled[[at for at, label in labels.items() if not label]] = False
    is_dropped = is_labelled | _nameless_lots(numbers, is_total & ~is_labelled)
    sums, has_quantities, mismatches = (
        _Sums(lines, numbers, is_total),
        not numbers.keys().isdisjoint(("quantity", "short")),
        0,
    )
    for at, label in labels.items():
        stated = [role for role, own in numbers.items() if not np.isnan(own[at])]
        wrong = [
            role
            for role in stated
            if mismatches < MISMATCHES_SAID or role in ("quantity", "short")
            if not sums.agree(role, at, label)
        ]
        if not label:
            is_bare = not any(lines[role][at].is_valid for role in ("date", "portfolio", "price"))
            is_dropped[at] |= is_bare and not wrong and any(numbers[role][at] for role in stated)
        elif lines.rows[at] in lines.whole and (wrong or (label == "TOTAL" and at < 2)):
            is_dropped[at] = False
        for role in wrong if label and is_dropped[at] else ():
            text = (
                f'"{label[:40]}" gives {numbers[role][at]:,.15g} for "{lines.titles[role]}", and the rows add up to '
                f"{sums.likely(role, at):,.15g}."
            )
            if role in ("quantity", "short") or (not has_quantities and not sums.has_currencies):
                raise lines.table.error(at, f"{text} Some row is lost, added or changed. Get the whole file again.")
            if not sums.has_currencies or (role == "base_value" and not is_total[at - 1]):
                mismatches += 1
                doubts.of_row(
                    "total",
                    int(lines.rows[max(at - 1, 0)]),
                    f"{lines.table.place(at)}: {text} Check that no row is lost.",
                )
    if is_dropped.any():
        lines.table.say(f"{is_dropped.sum():,} total(s) or repeated lot(s) checked and left out")
    return is_dropped


def _nameless_lots(numbers: Numbers, is_nameless: Flags) -> Flags:
    """Two or more rows without a name, which add up to the holding above them."""
    found, sizes = np.zeros(len(is_nameless), bool), np.nan_to_num(next(iter(numbers.values())))
    edges = np.flatnonzero(np.diff(is_nameless, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        found[start:end] = (
            start > 0 and end - start > 1 and np.isclose(sizes[start:end].sum(), sizes[start - 1], rtol=1e-9)
        )
    return found


class _Sums:
    """What a total may rightly be: the sum of its group of lines, net or gross, with or without the lots."""

    def __init__(self, lines: Lines, numbers: Numbers, is_total: Flags) -> None:
        self._lines, self._numbers, self._is_total = lines, numbers, is_total
        self._running: dict[str, list[Floats]] = {}
        is_edge = np.diff(lines.blocks, prepend=-1, append=-1) != 0
        is_edge[:-1] |= is_total
        is_edge[1:] |= is_total
        for role in ("date", "portfolio", "currency", "local_currency", "class", "side"):
            if role in lines:
                is_edge[1:-1] |= np.diff(cells.distinct(lines[role]).codes) != 0
        self._edges: Ints = np.flatnonzero(is_edge)
        self._totals = np.flatnonzero(is_total)
        codes = (pc.count_distinct(lines[role]).as_py() for role in ("currency", "local_currency"))
        # Then a total may be converted, and cannot be checked. So may one that follows another total.
        self.has_currencies = max(codes) > 1 or ("currency" in lines and bool((is_total[1:] & is_total[:-1]).any()))

    def _variants(self, role: str) -> Iterator[Floats]:
        lines, own = self._lines, np.where(self._is_total, 0, np.nan_to_num(self._numbers[role]))
        signed = np.where(sides(lines, is_strict=False) == -1, -np.abs(own), own)
        is_lot = lines.mapped("detail", lambda text: key_of(text) in words.LOTS, False)
        choices = [np.ones(len(own), bool), ~is_lot, flags(lines["lot_date"].is_null())]
        for kept in (choices[0], *(choice for choice in choices[1:] if not choice.all())):
            yield from (
                own * kept,
                signed * kept,
                np.abs(own) * kept,
                np.maximum(signed, 0) * kept,
                np.minimum(signed, 0) * kept,
            )

    def agree(self, role: str, at: int, label: str) -> bool:
        if role not in self._running:
            self._running[role] = [np.concatenate([[0], np.cumsum(own)]) for own in self._variants(role)]
        stated, place = self._numbers[role][at], int(self._edges.searchsorted(at))
        edges = np.concatenate([self._edges[:1], self._edges[max(place - 500, 0) : place + 500], self._edges[-1:]])
        if len(label.split()) > 1:
            # "AAPL Total" follows its own lots, with nothing to mark where they begin.
            edges = np.append(
                edges, np.arange(max(at - 500, self._start(at)), at) if self._names_line(at, label) else edges[:0]
            )
        # A total stands below its lines, unless it is the first line of its block.
        is_first = at == 0 or self._lines.blocks[at - 1] != self._lines.blocks[at]
        edges = edges[(edges < at) | is_first]
        rounding = 0.0005 if role in ("quantity", "short") else 0.5 if stated % 1 == 0 else 0.005
        has_sides = bool(re.search(r"(?i)\b(long|short)", label))
        for number, running in enumerate(self._running[role]):
            sums = (
                np.abs(running[at] - running[edges])
                if has_sides
                else (running[at] - running[edges]) * np.sign(at - edges)
            )
            slack = rounding * np.abs(at - edges) + 1e-12 * np.abs(running[at])
            if (has_sides or number % 5 < 3) and (np.abs(sums - (abs(stated) if has_sides else stated)) <= slack).any():
                return True
        return False

    def _names_line(self, at: int, label: str) -> bool:
        return any(cell and cell in label for cell in self._lines.grid.cells(int(self._lines.rows[at - 1])))

    def _start(self, at: int) -> int:
        """Where the lines after the previous total begin."""
        place = int(self._totals.searchsorted(at))
        return int(self._totals[place - 1]) + 1 if place else 0

    def likely(self, role: str, at: int) -> float:
        running, start = self._running[role][0], self._start(at)
        return round(float(running[at] - running[start if start < at else 0] if at else running[-1]), 6)
