"""Array types, and the one way in which kernels are compiled."""

import inspect
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache, wraps
from importlib import import_module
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
# The kernels that nearly every run needs, by module and name, each with the types of its arguments.
USUAL_KERNELS: dict[tuple[str, str], tuple[Callable[..., Any], str]] = {}
# Numba's notation for the types in the signatures of those kernels.
_NOTATION = {
    "floats": "f8[::1]",
    "ints": "i8[::1]",
    "flags": "b1[::1]",
    "table": "f8[:, ::1]",
    "weights": "Array(f8, 1, 'C', readonly=True)",
    "int": "i8",
    "float": "f8",
}


@cache
def _dispatcher(function: Callable[..., Any]) -> Any:
    import numba
    from numba.extending import register_jitable

    with _registering:
        while _parts:
            own, is_inlined = _parts.pop()
            register_jitable(error_model="numpy", forceinline=is_inlined)(own)
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with Numba on first use, with a cache on disk. Commands that compute nothing never import Numba.

    There is no fastmath: sums keep their order, so a figure is the same to the bit in any batch.

    A kernel with a large result fills in an array that it is given, since NumPy allocates those faster than Numba does.
    """

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        result: R = _dispatcher(function)(*args, **kwargs)
        return result

    return call


def usual_kernel(arguments: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A `kernel` that nearly every run needs, and which is therefore compiled ahead of its first use.

    `arguments` has a word for the type of each: a key of _NOTATION, or else a type in Numba's own notation.
    """

    def register(function: Callable[P, R]) -> Callable[P, R]:
        USUAL_KERNELS[function.__module__, function.__name__] = function, arguments
        return kernel(function)

    return register


def compile_ahead(name: tuple[str, str]) -> None:
    """Compile one of the USUAL_KERNELS into Numba's cache on disk, from which other processes then load it."""
    from numba.core.sigutils import normalize_signature

    import_module(name[0])
    function, arguments = USUAL_KERNELS[name]
    signature = "".join(f"{_NOTATION.get(word, word)}, " for word in arguments.split())
    _dispatcher(function).compile(normalize_signature(f"({signature})")[0])


def start_numba() -> bool:
    """Load Numba, which takes half a second, and say whether its cache on disk was empty.

    Each kernel then loads in a few milliseconds.
    """
    _nothing()
    return bool(_dispatcher(inspect.unwrap(_nothing)).stats.cache_misses)


@kernel
def _nothing() -> None:
    pass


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
