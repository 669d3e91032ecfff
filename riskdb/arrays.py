"""Array types, and the one way in which kernels are compiled."""

import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Days = NDArray[np.datetime64]

P = ParamSpec("P")
R = TypeVar("R")
Key = TypeVar("Key", bound=Hashable)

_parts: list[tuple[Callable[..., Any], bool]] = []
_registering = threading.Lock()


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with Numba on first use, with a cache on disk. Commands that compute nothing never import Numba.

    There is no fastmath: sums keep their order, so a figure is the same to the bit in any batch.
    """

    @cache
    def compiled() -> Any:
        import numba
        from numba.extending import register_jitable

        with _registering:
            while _parts:
                own, is_inlined = _parts.pop()
                register_jitable(error_model="numpy", forceinline=is_inlined)(own)
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        result: R = compiled()(*args, **kwargs)
        return result

    return call


@kernel
def start_numba() -> None:
    """The first kernel in a process takes half a second to load, and each later one a few milliseconds."""


def part(function: Callable[P, R]) -> Callable[P, R]:
    """A function that kernels call. Keep it in their file: the cache on disk watches no other."""
    _parts.append((function, False))
    return function


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A `part` that is copied into its callers, so that a loop which calls it can do several turns at once."""
    _parts.append((function, True))
    return function


def groups(rows: Ints, scenarios: int) -> Iterator[Ints]:
    """Portfolios are revalued in groups whose scenario P&L stays in the processor's cache."""
    size = max(2**20 // (8 * scenarios), 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def as_days(dates: Iterable[date]) -> Days:
    """NumPy's own conversion of dates is twenty times as slow."""
    return np.datetime64(date.min) + (np.fromiter(map(date.toordinal, dates), np.int64) - 1)


def as_date(day: np.datetime64) -> date:
    return date.fromisoformat(str(day))


def grouped(keys: Sequence[Key]) -> tuple[list[Key], Ints]:
    """The distinct keys as they first come, and the place of each key among them."""
    places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    return list(places), np.fromiter(map(places.__getitem__, keys), np.int64, len(keys))


def renumbered(numbers: Ints) -> tuple[Ints, Ints]:
    """The distinct numbers in their order, and the place of each number among them. None may be below zero."""
    is_used = np.bincount(numbers) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[numbers]


def by_key(keys: Sequence[Key], codes: Ints) -> Iterator[tuple[Key, Ints]]:
    """Each key that some of the codes stand for, with their places."""
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        yield keys[code], np.flatnonzero(codes == code)


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The concatenation of arange(start, start + length) for each pair."""
    return np.repeat(starts - offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())


def offsets(lengths: Ints) -> Ints:
    """Where each of several consecutive runs starts, and last where they all end."""
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def run_offsets(keys: NDArray[Any]) -> Ints:
    """The `offsets` of the runs of equal keys."""
    if not len(keys):
        return np.zeros(1, np.int64)
    return np.concatenate([[0], np.flatnonzero(keys[1:] != keys[:-1]) + 1, [len(keys)]])
