"""Sharing an intermediate result between the parts of one computation."""

from collections.abc import Callable
from typing import Self, TypeVar

Derived = TypeVar("Derived")


class Memo:
    """A base class for the inputs of a computation, which remember what has been derived from them."""

    def once(self, derive: Callable[[Self], Derived]) -> Derived:
        """What the function gives for this object. It is called only once, however many callers ask."""
        derived: dict[object, Derived] = vars(self).setdefault("_derived", {})
        if derive not in derived:
            derived[derive] = derive(self)
        return derived[derive]
