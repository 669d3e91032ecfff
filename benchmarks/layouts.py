"""Other ways to lay out the table of estimates, on the rows of the backfill: what each costs to fill and to query."""

from statistics import median

import psycopg

from benchmarks.backfill import BOOK
from benchmarks.harness import Bench, seconds

ROWS = "SELECT run_id, as_of, portfolio, model, confidence, var_1d, es_1d, var_10d FROM store.estimate"
PACKED_ROWS = f"""
    SELECT run_id, as_of, portfolio, array_agg(model) AS model, array_agg(confidence) AS confidence,
           array_agg(var_1d) AS var_1d, array_agg(es_1d) AS es_1d, array_agg(var_10d) AS var_10d
    FROM ({ROWS}) estimate GROUP BY 3, 2, 1 ORDER BY 3, 2"""
PLAIN = "CREATE TABLE laid (LIKE source);"
BY_MONTH = "CREATE TABLE laid (LIKE source) PARTITION BY RANGE (as_of);" + "".join(
    f"CREATE TABLE laid_{month.ordinal} PARTITION OF laid FOR VALUES FROM ('{month}-01') TO ('{month + 1}-01');"
    for month in BOOK.prices.index.to_period("M").unique()
)
B_TREES = "CREATE INDEX ON laid (portfolio, as_of); CREATE INDEX ON laid (as_of);"
BRIN = "CREATE INDEX ON laid USING brin (portfolio, as_of);"
UNPACKED = "SELECT as_of, portfolio, one.* FROM laid, unnest(model, confidence, var_1d, es_1d, var_10d) one"
# Each layout has the rows that it is filled with, its tables, and the query that gives a row for each estimate.
LAYOUTS = {
    "B-trees": (ROWS, PLAIN + B_TREES, "SELECT * FROM laid"),
    "BRIN": (ROWS, PLAIN + BRIN, "SELECT * FROM laid"),
    "months": (ROWS, BY_MONTH + B_TREES, "SELECT * FROM laid"),
    "packed rows": (PACKED_ROWS, PLAIN + B_TREES, UNPACKED),
}
ASKED = {"one day": "as_of = '2020-03-16'", "one portfolio's year": "portfolio = 'P000042' AND as_of >= '2022-07-01'"}


def layouts(bench: Bench) -> None:
    database = bench.loaded(BOOK)
    database.riskdb("run")
    database.settle()
    with psycopg.connect(database.url, autocommit=True, prepare_threshold=None) as connection:
        times = {name: _times(connection, *layout) for name, layout in LAYOUTS.items()}
    ours = times.pop("B-trees")
    for name, own in times.items():
        for what in own:
            bench.report(f"{name}: {what}", 1000 * own[what], 1000 * ours[what], "B-trees", unit="ms")
    bench.drop(database)


def _times(connection: psycopg.Connection, rows: str, tables: str, query: str) -> dict[str, float]:
    with connection.cursor().copy(f"COPY ({rows}) TO STDOUT (FORMAT binary)") as source:
        data = b"".join(source)
    connection.execute(f"CREATE TABLE source AS {rows} LIMIT 0; {tables}")

    def fill() -> None:
        with connection.cursor().copy("COPY laid FROM STDIN (FORMAT binary)") as target:
            target.write(data)

    times = {"filling": seconds(fill)}
    connection.execute("VACUUM ANALYZE laid")
    for what, condition in ASKED.items():
        assert connection.execute(f"{query} WHERE {condition}").rowcount > 0
        times[what] = median(seconds(connection.execute, f"{query} WHERE {condition}") for _ in range(5))
    connection.execute("DROP TABLE source, laid")
    return times
