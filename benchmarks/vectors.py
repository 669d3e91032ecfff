"""Loading and running a day of vectors of scenario P&L, beside reading the same file and copying it into a table."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import Bench, paired, seconds

VECTORS, SCENARIOS, DESKS = 100_000, 500, 500
# The least that stores the file: a row for each vector, with its P&L as an array. The rows are laid out by NumPy.
YARDSTICK = """
import struct, sys
import numpy as np, pandas as pd, psycopg

frame = pd.read_parquet(sys.argv[1])
is_long = "pnl" in frame
pnl = frame["pnl"].to_numpy().reshape(-1, 500) if is_long else frame.iloc[:, 3:].to_numpy()
names = frame[["portfolio", "instrument"]][:: 500 if is_long else 1].to_numpy()
cells = np.empty(pnl.shape, [("length", ">i4"), ("value", ">f8")])
cells["length"], cells["value"] = 8, pnl
head = struct.pack(">6i", 20 + 12 * 500, 1, 0, 701, 500, 1)
with psycopg.connect(sys.argv[2]) as connection:
    connection.execute("CREATE TABLE vectors (portfolio text, instrument text, pnl float8[])")
    connection.execute("ALTER TABLE vectors ALTER pnl SET STORAGE EXTERNAL")
    with connection.cursor().copy("COPY vectors FROM STDIN (FORMAT binary)") as copy:
        copy.write(b"PGCOPY\\n\\xff\\r\\n\\0" + bytes(8))
        for own, row in zip(names, cells):
            texts = b"".join(struct.pack(">i", len(name)) + name.encode() for name in own)
            copy.write(b"\\0\\3" + texts + head + row.tobytes())
        copy.write(b"\\xff\\xff")
"""


def vectors(bench: Bench) -> None:
    """500 desks under one parent, with the default `detail`. Each side is timed as whole processes."""
    for layout in ("a column", "a row"):
        folder = _written(bench.scratch / f"vectors in {layout}", layout == "a row")
        times = []
        for _ in range(min(bench.repeats, 3)):
            own, bare = bench.database(), bench.database()
            own.riskdb("db", "migrate")
            own.settle()
            ours = seconds(own.riskdb, "load", folder) + seconds(own.riskdb, "run")
            assert own.execute("SELECT count(*) FROM reporting.contributions WHERE portfolio = 'Firm'") == [(VECTORS,)]
            bare.settle()
            times.append(
                (
                    ours,
                    seconds(
                        subprocess.check_call,
                        [sys.executable, "-c", YARDSTICK, folder / "scenario_pnl.parquet", bare.url],
                    ),
                )
            )
            bench.drop(own)
            bench.drop(bare)
        bench.report(
            f"100,000 vectors, {layout} for each scenario",
            *paired(times),
            "Parquet and COPY",
            3,
        )


def _written(folder: Path, is_long: bool) -> Path:
    folder.mkdir()
    days, desks = pd.bdate_range(end="2025-06-17", periods=SCENARIOS).date, [f"Desk {n}" for n in range(DESKS)]
    pnl = np.random.default_rng(0).normal(0, 1000, (VECTORS, SCENARIOS))
    places = np.repeat(np.arange(VECTORS, dtype=np.int32), SCENARIOS if is_long else 1)
    columns = {
        "date": pa.repeat(days[-1], len(places)),
        "portfolio": pa.DictionaryArray.from_arrays(places * DESKS // VECTORS, desks),
        "instrument": pa.array([f"Trade {n}" for n in range(VECTORS)]).take(places),
    }
    if is_long:
        columns |= {"scenario_date": np.tile(days.astype("datetime64[D]"), VECTORS), "pnl": pnl.ravel()}
    else:
        columns |= {str(day): own for day, own in zip(days, pnl.T.copy(), strict=True)}
    pq.write_table(pa.table(columns), folder / "scenario_pnl.parquet")
    pd.DataFrame({"portfolio": ["Firm", *desks], "parent": [None, *["Firm"] * DESKS]}).to_csv(
        folder / "portfolios.csv", index=False
    )
    (folder / "models.toml").write_text('historical = { method = "historical" }')
    return folder
