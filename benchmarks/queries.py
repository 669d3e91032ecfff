"""The everyday queries, with 10 million estimates stored."""

import psycopg

from benchmarks.daily import BANK_WITH_HISTORY
from benchmarks.harness import Bench, paired, seconds

QUERIES = {
    "all portfolios on one day": "SELECT * FROM {0}.estimates WHERE as_of = '{1}'",
    "one portfolio's history": "SELECT * FROM {0}.estimates WHERE portfolio = 'P004321' ORDER BY as_of",
    "a year's exceptions": "SELECT * FROM {0}.exceptions WHERE date BETWEEN DATE '{1}' - 365 AND '{1}'",
    "today's traffic lights": "SELECT * FROM {0}.traffic_light "
    "WHERE as_of = (SELECT max(as_of) FROM {0}.traffic_light)",
}
PLAIN = """
    CREATE SCHEMA plain;
    CREATE TABLE plain.estimates AS TABLE reporting.estimates;
    CREATE TABLE plain.exceptions AS TABLE reporting.exceptions;
    CREATE TABLE plain.traffic_light AS TABLE reporting.traffic_light;
    CREATE INDEX ON plain.estimates (as_of);
    CREATE INDEX ON plain.estimates (portfolio, as_of);
    CREATE INDEX ON plain.exceptions (date);
    CREATE INDEX ON plain.traffic_light (as_of)"""
QUICK_SECONDS = 0.05


def queries(bench: Bench) -> None:
    database = bench.stored(BANK_WITH_HISTORY)
    ((day,),) = database.execute("SELECT max(as_of) - 7 FROM reporting.estimates")
    # A real record has restatements, which the views must look past.
    correction = bench.scratch / "correction.csv"
    correction.write_text(f"date,F00007\n{day},50\n")
    database.riskdb("load", "prices", correction)
    database.riskdb("run", "--from", day)
    database.execute(PLAIN)
    database.settle()
    with psycopg.connect(database.url, autocommit=True, prepare_threshold=None) as connection:
        for what, query in QUERIES.items():
            # The time is the server's and the wire's: no Python object is made for a row.
            pair = [query.format(schema, day) for schema in ("reporting", "plain")]
            assert connection.execute(pair[0]).rowcount == connection.execute(pair[1]).rowcount > 0
            times = [[seconds(connection.execute, each) for each in pair] for _ in range(9)]
            ours, plain = paired(times)
            bench.report(what, ours, plain, "a plain indexed table", max(3, QUICK_SECONDS / plain))
    database.execute("DROP SCHEMA plain CASCADE")
