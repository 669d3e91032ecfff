"""The shape that every table of figures has, and the tables that record runs and what people say of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from riskdb.store.server.tables import (
    BIG_INTEGER,
    BYTES,
    DAY,
    DAY_RANGE,
    FLAG,
    FLOAT,
    INTEGER,
    JSON,
    NAME,
    NOW,
    TEXT,
    ColumnType,
    Index,
    Table,
)


@dataclass(frozen=True, eq=False)
class FigureTable(Table):
    """A table whose rows belong to runs. Make one with `figure_table`."""

    dated_by: str = "as_of"
    key: tuple[str, ...] = ()
    unreplayed: tuple[str, ...] = ()

    @property
    def content(self) -> list[str]:
        """The columns that a figure fills in. The store adds the row's id and its run."""
        return [name for name in self.columns if name not in ("id", "run_id")]

    @property
    def is_indexed_by_portfolio(self) -> bool:
        """Whether a range of one portfolio's days can be read from an index. If not, only single days can."""
        return any(index.columns[0] == "portfolio" for index in self.indexes)


def figure_table(
    name: str,
    columns: Mapping[str, ColumnType],
    key: tuple[str, ...] = (),
    dated_by: str = "as_of",
    indexes: tuple[Index, ...] | None = None,
    unreplayed: tuple[str, ...] = (),
) -> FigureTable:
    """A table with these columns, after the id, the run, the day and the portfolio that every figure has.

    key: what tells one row from another, beside the portfolio and the day.
    dated_by: the name of the column that has the day.
    indexes: by default, one on the day and one on the portfolio and the day.
    unreplayed: the columns that `riskdb replay` does not compare.
    """
    usual = {"id": BIG_INTEGER.with_default("nextval('store.row_id')"), "run_id": INTEGER, dated_by: DAY}
    return FigureTable(
        name,
        {**usual, "portfolio": NAME, **columns},
        indexes=indexes or (Index((dated_by,)), Index(("portfolio", dated_by))),
        dated_by=dated_by,
        key=key,
        unreplayed=unreplayed,
    )


def backfill_indexes(dated_by: str) -> tuple[Index, ...]:
    """The usual indexes, for a table that a backfill fills portfolio by portfolio.

    Without the condition, which always holds, PostgreSQL 18 would search the whole second index for one day's rows.
    """
    return Index((dated_by,)), Index(("portfolio", dated_by), "portfolio IS NOT NULL")


RUN = Table(
    "run",
    {"id": INTEGER, "started_at": NOW, "started_by": TEXT, "last_load": INTEGER, "code_version": TEXT}
    | {"settings": JSON, "models": JSON, "first_day": DAY, "last_day": DAY, "reason": TEXT.or_null}
    | {"asked": DAY_RANGE.or_null, "portfolios": TEXT.array.or_null, "tests": TEXT.array, "test_reasons": TEXT.array}
    | {"login": TEXT.or_null, "calendars": JSON.with_default("'{}'")},
    primary_key=("id",),
    references=(("last_load", "load"),),
)
OUTCOME = Table(
    "outcome",
    {"run_id": INTEGER, "status": TEXT, "finished_at": NOW, "message": TEXT.or_null}
    | {"replaces": INTEGER.array.with_default("'{}'"), "changes": TEXT.array.with_default("'{}'")},
    primary_key=("run_id",),
    references=(("run_id", "run"),),
)
BATCH = Table(
    "batch", {"run_id": INTEGER, "number": INTEGER}, primary_key=("run_id", "number"), references=(("run_id", "run"),)
)
REPLACED = Table(
    "replaced",
    {"row_id": BIG_INTEGER, "run_id": INTEGER, "old_run_id": INTEGER, "day": DAY.or_null},
    primary_key=("row_id", "run_id"),
    indexes=(Index(("run_id", "old_run_id")),),
)
PROGRESS = Table(
    "progress",
    {"portfolios": TEXT.array, "origin": DAY, "models": TEXT.array}
    | dict.fromkeys(("done", "failed", "fresh"), BYTES.array),
)
OUTDATED = Table(
    "outdated",
    {"portfolios": NAME.array, "stage": TEXT, "first_day": DAY, "last_day": DAY, "reaches": DAY}
    | {"load_id": INTEGER.or_null, "cause": TEXT.or_null, "is_planned": FLAG},
)
KEPT = Table(
    "kept",
    {"portfolio": NAME, "day": DAY, "data": BYTES, "purpose": TEXT, "form": TEXT, "run_id": INTEGER},
    primary_key=("portfolio", "purpose"),
)
# A run's findings on what is absent, such as a stale price or positions that did not arrive.
NOTICE = Table(
    "notice",
    {"run_id": INTEGER, "date": DAY, "name": NAME, "finding": TEXT, "message": TEXT},
    indexes=(Index(("date",)),),
)

_RECORDED = {"recorded_by": TEXT, "login": TEXT.with_default("session_user"), "recorded_at": NOW}
EXPLANATION = Table(
    "explanation",
    {"id": replace(BIG_INTEGER, is_identity=True), "date": DAY, "portfolio": NAME, "category": TEXT}
    | {"explanation": TEXT, **_RECORDED},
    primary_key=("portfolio", "date", "id"),
)
ACKNOWLEDGEMENT = Table(
    "acknowledgement",
    {"id": replace(BIG_INTEGER, is_identity=True), "date": DAY, "portfolio": NAME, "limits": NAME.array}
    | {"utilisations": FLOAT.array, "comment": TEXT, **_RECORDED},
    primary_key=("portfolio", "date", "id"),
)
SIGNOFF = Table(
    "signoff", {"through": DAY, "last_run": INTEGER, "last_load": INTEGER, **_RECORDED}, primary_key=("through",)
)
RESTATED_LIMITS = Table("restated_limits", {"run_id": INTEGER, "portfolio": NAME}, indexes=(Index(("portfolio",)),))

# Only the triggers in views/80_closed_days.sql write these three.
RESTATED = Table(
    "restated",
    {"run_id": INTEGER, "as_of": DAY, "portfolio": NAME, "figure": TEXT, "model": NAME.or_null, "subject": TEXT.or_null}
    | dict.fromkeys(("confidence", "old_value", "new_value", "old_es_1d", "new_es_1d"), FLOAT.or_null)
    | {"old_run_id": INTEGER.or_null, "changes": JSON.or_null},
    indexes=(Index(("run_id",)),),
)
TOUCHED = Table("touched", {"run_id": INTEGER, "figures": TEXT, "first_day": DAY})
EARLIER_LIMIT_USE = Table(
    "earlier_limit_use",
    {
        "as_of": DAY,
        "portfolio": NAME,
        "subject": TEXT,
        "confidence": FLOAT.or_null,
        "limit_amount": FLOAT.or_null,
        "used": FLOAT.or_null,
    },
)

TABLES = [RUN, OUTCOME, BATCH, REPLACED, PROGRESS, OUTDATED, NOTICE, EXPLANATION, ACKNOWLEDGEMENT, SIGNOFF]
TABLES += [KEPT, RESTATED_LIMITS, RESTATED, TOUCHED, EARLIER_LIMIT_USE]
