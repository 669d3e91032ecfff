"""Reading the figures that backtests and capital continue from, as the run in progress sees them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from riskdb.arrays import Days
from riskdb.store.figures.runs import Run
from riskdb.store.figures.write import SEEN, TABLES, seen_parameters
from riskdb.store.server import bulk
from riskdb.store.server.database import Connection, by_index

Rows = dict[str, NDArray[Any]]

# For each kind of field, the SQL that packs it and the NumPy type that unpacks it.
_FIELDS = {
    "day": ("date_send({})", ">i4"),
    "float": ("float8send({})", ">f8"),
    "optional": ("float8send(coalesce({}, 'NaN'))", ">f8"),
    "integer": ("int4send({})", ">i4"),
    "flag": ("boolsend({})", "?"),
    "currency": ("textsend({})", "S3"),
    "model": ("""int4send(coalesce(array_position(%(models)s::text[] COLLATE "C", {}), 0) - 1)""", ">i4"),
    "record": ("{}", "(4,)>u8"),
    "records": ("coalesce({}, decode(repeat('00', 128), 'hex'))", "(16,)>u8"),
}


class Series:
    """Each query gives columns by name, with `portfolio` and `model` as places in the lists given here.

    Each probes the index on portfolio and day once for each portfolio, whatever the planner's statistics say.
    """

    def __init__(self, connection: Connection, run: Run, portfolios: Sequence[str], models: Sequence[str]) -> None:
        self._connection = connection
        self._portfolios = np.array(portfolios, object)
        self._parameters = {**seen_parameters(connection, run), "models": list(models), "load": run.inputs.last_load}

    def pnl(self, since: Days) -> Rows:
        """The P&L dated from each portfolio's day in `since`."""
        fields = {"date": "day", "as_of": "day", "hypothetical": "float", "currency": "currency"}
        return self._read("pnl", fields, "f.date >= p.day", since)

    def estimates(self, since: Days) -> Rows:
        fields = {"as_of": "day", "model": "model", "is_official": "flag", "currency": "currency"}
        fields |= dict.fromkeys(("confidence", "var_1d", "es_1d", "var_10d"), "float")
        return self._read("estimate", fields, "f.as_of >= p.day", since)

    def failures(self, since: Days) -> Rows:
        """The model of a P&L's failure is -1."""
        return self._read("failure", {"as_of": "day", "model": "model"}, "f.as_of >= p.day", since)

    def stressed(self, since: Days) -> Rows:
        fields = {"as_of": "day", "model": "model", "svar_10d": "optional", "imcc": "optional"}
        return self._read("stressed", fields, "f.as_of >= p.day", since)

    def analysed_days(self, since: Days) -> Rows:
        return self._read("analysis", {"date": "day"}, "f.date >= p.day", since)

    def loaded_pnl(self, since: Days) -> Rows:
        return self._loaded("loaded_pnl", {"date": "day", "actual": "optional", "hypothetical": "optional"}, "", since)

    def loaded_var(self, since: Days) -> Rows:
        fields = {"date": "day", "model": "model", "confidence": "float", "var_1d": "float"}
        return self._loaded("loaded_var", fields, " AND (model, confidence) = (f.model, f.confidence)", since)

    def _loaded(self, table: str, fields: dict[str, str], same: str, since: Days) -> Rows:
        newest = f"""
            f.date >= p.day AND f.load_id = (
                SELECT max(load_id) FROM store.{table}
                WHERE (portfolio, date) = (f.portfolio, f.date){same} AND load_id <= %(load)s)"""
        return self._read(table, fields, newest, since)

    def probabilities(self, portfolios: NDArray[Any], models: NDArray[Any], days: Days) -> Rows:
        """Those of some estimates. Here `portfolio` is the estimate's place."""
        condition = "f.model = (%(models)s::text[])[p.number + 1] AND f.as_of = p.day"
        return self._read("probability", {"pnl": "float", "p_value": "float"}, condition, days, "", portfolios, models)

    def statistic_days(self, since: Days) -> Rows:
        return self._read("statistic", {"as_of": "day"}, "f.as_of >= p.day", since, "GROUP BY as_of")

    def last_lights(self, table: str, portfolios: NDArray[Any], models: NDArray[Any], before: Days) -> Rows:
        """The last light of each pair of a portfolio and a model. Here `portfolio` is the pair's place."""
        condition = "f.model = (%(models)s::text[])[p.number + 1] AND f.as_of < p.day"
        fields = {"as_of": "day", "observations": "integer", "at_quarter_end": "integer", "record": "record"}
        fields, latest = fields | {"more_records": "records"}, "ORDER BY f.as_of DESC LIMIT 1"
        # Nearly all are a few days old, and a probe without that bound reads a whole page of the index.
        near = self._read(table, fields, f"{condition} AND f.as_of >= p.day - 5", before, latest, portfolios, models)
        rest = np.delete(np.arange(len(before)), near["portfolio"])
        far = self._read(table, fields, condition, before[rest], latest, portfolios[rest], models[rest])
        far["portfolio"] = rest[far["portfolio"]]
        return {name: np.concatenate([near[name], far[name]]) for name in near}

    def last_capital(self, before: Days, count: int) -> Rows:
        fields = {"as_of": "day", "var_10d": "float", "stressed": "optional", "currency": "currency"}
        return self._read("capital", fields, "f.as_of < p.day", before, f"ORDER BY f.as_of DESC LIMIT {count:d}")

    def _read(
        self,
        table: str,
        fields: dict[str, str],
        condition: str,
        days: Days,
        ending: str = "",
        portfolios: NDArray[Any] | None = None,
        models: NDArray[Any] | None = None,
    ) -> Rows:
        packed = ", ".join(f"string_agg({_FIELDS[kind][0].format(name)}, '')" for name, kind in fields.items())
        names = self._portfolios if portfolios is None else self._portfolios[portfolios]
        # A portfolio whose day is NaT is not asked for.
        asked = np.flatnonzero(~np.isnat(days))
        names, days, models = names[asked], days[asked], None if models is None else models[asked]
        seen = SEEN if table in TABLES else "true"
        # OFFSET 0 keeps the planner from turning the probes into a join.
        with by_index(self._connection):
            found = self._connection.execute(
                f"""
                SELECT string_agg(int4send(p.place::integer - 1), ''), {packed}
                FROM unnest(%(names)b::text[], %(days)b::date[], %(numbers)b::integer[])
                    WITH ORDINALITY AS p (name, day, number, place)
                CROSS JOIN LATERAL (SELECT {", ".join(fields)} FROM store.{table} f
                                    WHERE f.portfolio = p.name AND {condition} AND {seen} {ending} OFFSET 0) f
                """,
                {
                    **self._parameters,
                    "names": names.tolist(),
                    "days": days.tolist(),
                    "numbers": [] if models is None else models.tolist(),
                },
                binary=True,
            ).fetchall()
        rows: Rows = {}
        for (name, kind), data in zip({"portfolio": "integer", **fields}.items(), found[0], strict=True):
            column = np.frombuffer(data or b"", _FIELDS[kind][1])
            native = np.int64 if column.dtype.kind == "i" else column.dtype.newbyteorder("=")
            rows[name] = bulk.days_from(column) if kind == "day" else column.astype(native)
        return rows | {"portfolio": asked[rows["portfolio"]]}
