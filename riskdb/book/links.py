"""How corporate actions link factors: the names that one share has had, and the shares that a holder is given."""

from collections.abc import Iterator

import numpy as np

from riskdb.book.definitions import Versions
from riskdb.market.actions import Action


class Links:
    """`actions` has each factor's own spin-offs, renames, delistings and rolls. `renames` has, for each name of a
    share, all of that share's renames. Both are in their order."""

    def __init__(self, definitions: Versions) -> None:
        every = [
            Action(np.datetime64(day), **{key: terms[key] for key in terms.keys() - {"currency"}})
            for versions in definitions.values()
            for day, terms in versions.items()
            if terms
        ]
        self.actions: dict[str, list[Action]] = {}
        self.renames: dict[str, list[Action]] = {}
        for one in sorted(every, key=lambda one: (one.order, one.factor)):
            self.actions.setdefault(one.factor, []).append(one)
            if one.kind == "rename":
                joined = {*self.renames.get(one.factor, ()), *self.renames.get(one.new_factor, ()), one}
                names = {name for own in joined for name in (own.factor, own.new_factor)}
                self.renames |= dict.fromkeys(names, sorted(joined))

    def names_of(self, name: str) -> list[str]:
        """All the names that a share has had."""
        return sorted({name}.union(*((one.factor, one.new_factor) for one in self.renames.get(name, ()))))

    def name_on(self, name: str, day: np.datetime64) -> str:
        if not (renames := self.renames.get(name)):
            return name
        return next((one.new_factor for one in reversed(renames) if one.day <= day), renames[0].factor)

    def of(self, name: str) -> Iterator[str]:
        """The other factors whose prices enter this one's history, or the value of a holding of it."""
        if name in self.renames:
            yield from self.names_of(name)
        yield from (one.new_factor for one in self.actions.get(name, ()) if one.new_factor)
