"""Comparing each snapshot with the one before it. A desk may really do any of this, so all are warnings."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, run_offsets
from riskdb.valuation.snapshots import Snapshots

CHECKS = ("gross_value", "lines", "power_of_ten", "signs")
# The gross value may grow by this multiple, or shrink to this part, without a warning.
GROSS_MULTIPLE = 1.5
# Of the lines, so many and so large a share may come or go on balance.
LINES, LINES_SHARE = 4, 0.3
# The share of the gross value that may vanish while nothing else changes, or may change sides.
LOST_SHARE = FLIPPED_SHARE = 0.25
# A holding that grows or shrinks so many times over is a warning if the change is this share of the gross value.
JUMP, JUMP_SHARE = 8, 0.2
MATERIAL_SHARE = 0.05


class Comparison:
    """`snapshots` have their quantities adjusted for splits. `units` has what one unit of each holding stands for, at
    one set of prices: NaN where that is unknown, and 0 for cash in the portfolio's own currency."""

    def __init__(self, snapshots: Snapshots, units: Floats, symbols: Sequence[str]) -> None:
        self._symbols, self._dates, count = symbols, snapshots.dates, len(snapshots.dates)
        self.follows: Flags = np.diff(snapshots.holders, prepend=-1) == 0
        stride = 2 * len(symbols)
        keys = (
            np.repeat(np.arange(count) * stride, np.diff(snapshots.bounds))
            + snapshots.instruments * 2
            + snapshots.is_amount
        )
        order = np.flatnonzero(units != 0)
        order = order[np.argsort(keys[order], kind="stable")]
        starts = run_offsets(keys[order])[:-1] if len(order) else order
        keys, self._new, self._units = (
            keys[order[starts]],
            _sums(snapshots.sizes[order], starts),
            np.nan_to_num(units[order[starts]]),
        )
        self._of, self._instruments = keys // stride, keys % stride // 2
        before = np.minimum(np.searchsorted(keys, keys - stride), max(len(keys) - 1, 0))
        was_held = (keys[before] == keys - stride) & self.follows[self._of]
        self._old = np.where(was_held, self._new[before], 0)
        self._count, self._gross = self._total(self._new != 0), self._total(np.abs(self._new) * self._units)
        self._old_count, self._old_gross = np.roll(self._count, 1), np.roll(self._gross, 1)
        is_priced = self._total(self._units > 0) >= 0.5 * self._count
        self._is_weighed = is_priced & np.roll(is_priced, 1) & (self._old_gross > 0)
        with np.errstate(all="ignore"):
            self._shares = np.abs(self._new - self._old) * self._units / self._old_gross[self._of]
            self._ratios = self._new / self._old
        self._changed = self._total(~np.isclose(self._new, self._old, rtol=1e-9, atol=0))

    def _total(self, values: Floats | Flags) -> Floats:
        return np.bincount(self._of, values, len(self._dates)).astype(float)

    def warnings(self) -> Iterator[tuple[int, str, str]]:
        """A snapshot's number, a check, and what changed since the snapshot before."""
        with np.errstate(all="ignore"):
            found = [*self._gross_value(), *self._lines(), *self._powers_of_ten(), *self._signs()]
        return ((at, check, text) for at, check, text in found if self.follows[at] and self._old_count[at])

    def _gross_value(self) -> Iterator[tuple[int, str, str]]:
        ratios = self._gross / self._old_gross
        for at in np.flatnonzero(self._is_weighed & (np.abs(np.log(ratios)) > np.log(GROSS_MULTIPLE))).tolist():
            change = (
                f"grew {ratios[at]:,.1f}-fold"
                if ratios[at] > 1
                else f"fell by {1 - ratios[at] if ratios[at] == 0 else min(1 - ratios[at], 0.999):.1%}"
            )
            yield (
                at,
                "gross_value",
                f"the gross value {change}, from {self._old_gross[at]:,.0f} to {self._gross[at]:,.0f} at "
                "the same prices",
            )

    def _lines(self) -> Iterator[tuple[int, str, str]]:
        old, new = self._old_count, self._count
        is_large = (np.abs(new - old) >= LINES) & (np.abs(new - old) >= LINES_SHARE * np.maximum(old, new))
        is_large |= (np.abs(new - old) >= 2) & (2 * np.minimum(old, new) < np.maximum(old, new))
        lost = np.where(self._is_weighed, 1 - self._gross / self._old_gross, 1 - new / old)
        is_cut = (new < old) & (self._changed == 0) & (lost >= LOST_SHARE)
        staying = self._total(self._old != 0)
        is_replaced = (staying < 0.5 * np.minimum(old, new)) & (np.minimum(old, new) - staying >= 3)
        for at in np.flatnonzero(is_large | is_cut | is_replaced).tolist():
            yield (
                at,
                "lines",
                f"the number of lines went from {old[at]:,.0f} to {new[at]:,.0f}, of which {staying[at]:,.0f} "
                "were held before",
            )

    def _powers_of_ten(self) -> Iterator[tuple[int, str, str]]:
        """Going from 100 shares to 1,000 is an ordinary trade. Going from 137 to 1,370 hardly is."""
        rows = np.flatnonzero(
            (self._old != 0) & (self._new != 0) & ~(np.abs(np.log(np.abs(self._ratios))) < np.log(JUMP))
        )
        powers, shares = np.log10(np.abs(self._ratios[rows])), self._shares[rows]
        misses, is_large = np.abs(powers - np.round(powers)), np.abs(powers) > 1.5
        is_telling = (
            is_large | _has_digits(self._old[rows]) | (shares >= MATERIAL_SHARE) | (self._changed[self._of[rows]] == 1)
        )
        is_slip = ((misses < 1e-9) & is_telling) | ((misses < 0.05) & is_large & (shares >= MATERIAL_SHARE))
        yield from self._firsts(rows[is_slip | ((shares >= JUMP_SHARE) & (powers > 0))], "power_of_ten")

    def _signs(self) -> Iterator[tuple[int, str, str]]:
        is_flipped, is_mirrored = self._ratios < 0, np.isclose(self._ratios, -1, rtol=1e-9)
        is_flipped &= self._old != 0
        flipped = self._total(is_flipped * np.abs(self._old) * self._units) / self._old_gross
        shorts = self._total(self._new < 0)
        has_lost_signs = (shorts == 0) & (self._total(is_mirrored & (self._old < 0)) >= 2)
        is_whole = ((flipped >= FLIPPED_SHARE) | has_lost_signs)[self._of]
        # Selling two lots of a holding of one turns it exactly, so a small holding counts only if nothing else moved.
        is_telling = (self._shares >= 2 * MATERIAL_SHARE) | (self._changed[self._of] <= 2)
        yield from self._firsts(np.flatnonzero(is_flipped & (is_whole | (is_mirrored & is_telling))), "signs")

    def _firsts(self, rows: Ints, check: str) -> Iterator[tuple[int, str, str]]:
        snapshots, firsts, counts = np.unique(self._of[rows], return_index=True, return_counts=True)
        for at, row, count in zip(snapshots.tolist(), rows[firsts].tolist(), counts.tolist(), strict=True):
            how = "changed sides" if check == "signs" else "changed by an order of magnitude or more"
            others = f", as did {count - 1:,} more" if count > 1 else ""
            name = self._symbols[self._instruments[row]]
            yield at, check, f'"{name}" {how}, from {self._old[row]:,.10g} to {self._new[row]:,.10g}{others}'


def _sums(values: Floats, starts: Ints) -> Floats:
    return np.add.reduceat(values, starts) if len(starts) else values


def _has_digits(sizes: Floats) -> Flags:
    """Whether a size has more than two significant digits."""
    leading = np.abs(sizes) / 10 ** (np.floor(np.log10(np.abs(sizes))) - 1)
    return np.asarray(np.abs(leading - np.round(leading)) > 1e-9)
