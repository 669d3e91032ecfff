"""Exceptions, and their count over the latest observations."""

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Flags, Floats, Ints, usual_kernel

# A record holds a series' latest outcomes as bits, the newest in the lowest bit of the first word.
RECORD_WORDS = 4
Records = NDArray[np.uint64]
# For each span, the record that has the bits of so many latest outcomes set.
_KEPT = np.packbits(np.tri(64 * RECORD_WORDS + 1, 64 * RECORD_WORDS, -1, bool), axis=1, bitorder="little").view("<u8")


def is_exception(pnl: Floats, var: Floats) -> Flags:
    """Whether each loss is strictly greater than the VaR as of the day before."""
    return -pnl > var


def rolling_count(
    starts: Ints, observed: Flags, exception: Flags, observations: Ints, records: Records, span: int | Ints
) -> tuple[Ints, Ints, Records]:
    """Count exceptions over the last `span` observations, continuing from where each series stood.

    The span may differ from day to day. Series i has the days starts[i]:starts[i + 1]; a day that is not `observed` is
    skipped. `observations` (series,) and `records` (series, RECORD_WORDS) are what this returned for the day before, or
    zeros. Returns the observations, the exceptions and the record on each day.
    """
    spans = np.broadcast_to(span, len(observed)).astype(np.int64)
    assert spans.max(initial=0) < len(_KEPT)
    counts, rolled = _roll(starts, observed, exception, observations, records, _KEPT, spans)
    return counts, np.bitwise_count(rolled).sum(axis=1, dtype=np.int64), rolled


@usual_kernel("ints flags flags ints u8[:,::1] u8[:,::1] ints")
def _roll(
    starts: Ints, observed: Flags, exception: Flags, observations: Ints, records: Records, kept: Records, spans: Ints
) -> tuple[Ints, Records]:
    counts = np.empty(len(observed), np.int64)
    rolled = np.empty((len(observed), RECORD_WORDS), np.uint64)
    for series in range(len(starts) - 1):
        count = observations[series]
        for day in range(starts[series], starts[series + 1]):
            before = records[series] if day == starts[series] else rolled[day - 1]
            carry = np.uint64(exception[day])
            for word in range(RECORD_WORDS):
                shifted = (before[word] << np.uint64(1)) | carry
                rolled[day, word] = (shifted if observed[day] else before[word]) & kept[spans[day], word]
                carry = before[word] >> np.uint64(63)
            count = min(count + observed[day], spans[day])
            counts[day] = count
    return counts, rolled
