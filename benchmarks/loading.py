"""Loading the bank-size files, reading each format, and refusing what is past a limit."""

import gzip
import io
import resource
import subprocess
import zipfile
from statistics import median

import pandas as pd

from benchmarks import yardsticks
from benchmarks.books import Book
from benchmarks.harness import RISKDB, Bench, paired, seconds
from riskdb.ingest.contents import Contents
from riskdb.ingest.reading.source import Source


def load(bench: Bench) -> None:
    book = Book(days=1_001)
    for long in (False, True):
        folder, times = bench.files(book, long), []
        for _ in range(min(bench.repeats, 3)):
            database = bench.database()
            database.riskdb("db", "migrate")
            times.append(
                (seconds(database.riskdb, "load", folder), seconds(yardsticks.plain_load, database.url, folder))
            )
            bench.drop(database)
        what = f"load, with {'long' if long else 'wide'} prices"
        bench.report(what, *paired(times), "read_csv and COPY", 3)


def _workbook(frame: pd.DataFrame) -> bytes:
    frame.to_excel(data := io.BytesIO(), index=False, engine="xlsxwriter")
    return data.getvalue()


_FORMATS = {
    "CSV": (1_000_000, lambda frame: frame.to_csv(index=False).encode()),
    "CSV, decimal commas": (1_000_000, lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode()),
    "CSV, ragged": (200_000, lambda frame: b"date,factor,value,note" + frame.to_csv(index=False).encode()[17:]),
    "Parquet": (1_000_000, lambda frame: frame.to_parquet()),
    "JSON": (200_000, lambda frame: frame.to_json(orient="records", date_format="iso").encode()),
    "Excel": (50_000, _workbook),
}


def reading(bench: Bench) -> None:
    prices = Book(factors=1_000).prices.rename_axis(columns="factor").stack().rename("value").reset_index()
    for name, (rows, write) in _FORMATS.items():
        sources = [Source("prices", name, name, write(prices[:count])) for count in (rows, rows // 10)]
        times = [median(seconds(Contents().add, source) for _ in range(3)) for source in sources]
        bench.report(f"reading {rows:,} rows of {name}", *times, "a tenth of them", 15)

    packed, zeros, database = io.BytesIO(), bytes(2**26), bench.database()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("a", "w") as to:
        for _ in range(24):
            to.write(zeros)
    files = {"8 GiB of gzip": gzip.compress(zeros) * 128, "1.5 GiB of zip": packed.getvalue()}
    files |= {"a million columns": b"date" + b",A" * 10**6, "deep JSON": b"[" * 10**7, "an empty file": b""}

    def refuse(data: bytes) -> None:
        (path := bench.scratch / "prices.bin").write_bytes(data)
        done = subprocess.run(
            [RISKDB, "load", "prices", path],
            env=database.environment(),
            capture_output=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29)),
        )
        assert done.stderr.startswith(b"Error: ") and (b"past the limit" in done.stderr or not data), done.stderr

    *times, least = (seconds(refuse, data) for data in files.values())
    for name, time in zip(files, times, strict=False):
        bench.report(f"refusing {name}, in 512 MiB", time, least, "an empty file", 15)
