"""Which loads count once one is withdrawn, and which of them has the last word on each value.

A value in force is the one that the latest load in force has stated. So a withdrawal looks at each value that the
withdrawn load stated, finds that latest load, and stores the value again as it stood then.
"""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import NamedTuple, TypeVar

from riskdb.book.definitions import Terms
from riskdb.corrections.names import Renaming
from riskdb.errors import RiskdbError
from riskdb.store.inputs import loads
from riskdb.store.inputs.stated import Cell, Stated, read_stated
from riskdb.store.server.database import Connection

Value = TypeVar("Value")


class Statement(NamedTuple):
    """A load that stated a cell. `name` is what the series was called then, and `columns` is as in Stated."""

    load_id: int
    name: str
    columns: list[str] | None


def as_of(versions: Mapping[int, Value | None], load_id: int) -> Value | None:
    """The version that stood at a load, out of versions by the load that stored each."""
    stored = [number for number in versions if number <= load_id]
    return versions[max(stored)] if stored else None


class Record:
    """The loads as they stand once `withdrawn` is taken back.

    out_of_force: every load that then no longer counts.
    in_force, turned: the loads of inputs that count, and those that begin or cease to. A withdrawal of a load and a
    change of name are in neither, since they only store again what other loads stated.
    """

    def __init__(self, connection: Connection, withdrawn: int) -> None:
        self.connection, self.loads = connection, {load.id: load for load in loads.read_loads(connection)}
        before = loads.withdrawn_loads(connection)
        if withdrawn not in self.loads:
            latest = (
                f"The latest is {max(self.loads)}; see reporting.loads." if self.loads else "Nothing is loaded yet."
            )
            raise RiskdbError(f"There is no load {withdrawn}. {latest}")
        if withdrawn in before:
            by = max(load.id for load in self.loads.values() if load.withdraws == withdrawn and load.id not in before)
            raise RiskdbError(
                f"Load {withdrawn} is already withdrawn, by load {by}. To bring it back, withdraw load {by}."
            )
        self.out_of_force = {withdrawn}
        for load in reversed(self.loads.values()):
            if load.withdraws and load.id not in self.out_of_force:
                self.out_of_force.add(load.withdraws)
        own = {load.id for load in self.loads.values() if not load.withdraws and not load.renames}
        self.in_force, self.turned = own - self.out_of_force, own & (before ^ self.out_of_force)
        # The later loads that state some of the same values, and so keep those in force. It fills as they are found.
        self.overriding: set[int] = set()
        self._renamings = {load.id: Renaming(*load.renames) for load in self.loads.values() if load.renames}

    def present_name(self, kind: str, name: str, load_id: int) -> str:
        """What something that had this name at a load is called now."""
        for number, renaming in self._renamings.items():
            name = renaming.name(kind, name) if number > load_id else name
        return name

    def present_terms(self, kind: str, terms: Terms, load_id: int) -> Terms:
        for number, renaming in self._renamings.items():
            terms = renaming.terms(kind, terms) if number > load_id else terms
        return terms

    def statements(self, kind: str) -> dict[Cell, list[Statement]]:
        """Each cell that a turned load stated, by its present name, with the loads in force that state it.

        The latest of those loads comes first.
        """
        found: dict[Cell, list[Statement]] = {cell: [] for cell, _ in self._cells(kind, self.turned, None)}
        for cell, statement in self._cells(kind, self.in_force, {day for _, day in found}) if found else ():
            if cell in found:
                found[cell].append(statement)
                self.note_statement(statement.load_id)
        return found

    def whole_series(self, kind: str, names: Collection[str]) -> Iterator[tuple[Cell, Statement]]:
        """What the loads in force state of these names, for any date."""
        return ((cell, statement) for cell, statement in self._cells(kind, self.in_force, None) if cell[0] in names)

    def note_statement(self, load_id: int) -> None:
        """Say that a load in force states a value that a turned load stated too."""
        if load_id > min(self.turned - self.in_force, default=load_id):
            self.overriding.add(load_id)

    def stated(
        self, kind: str, among: Collection[int], days: Collection[date] | None = None
    ) -> Iterator[tuple[int, Stated]]:
        return read_stated(self.connection, kind, among, None if days is None else list(days))

    def _cells(
        self, kind: str, among: Collection[int], days: Collection[date] | None
    ) -> Iterator[tuple[Cell, Statement]]:
        for load_id, stated in self.stated(kind, among, days):
            for name, day in stated.cells():
                yield (self.present_name(kind, name, load_id), day), Statement(load_id, name, stated.columns)
