"""A study's findings, as printed tables, CSV files and charts."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
import pyarrow.csv

from riskdb.errors import RiskdbError
from riskdb.evaluation.scores import pool, rank
from riskdb.reports.tables import inert, write_table
from riskdb.study.charts import write_charts

NOTES_SHOWN = 10


@dataclass(frozen=True)
class Findings:
    """`published` has a paper's figures beside ours, and `remarks` what follows from them. `tables` are a
    study's own, and are printed in place of the ranking."""

    title: str
    scores: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    amounts: pd.DataFrame | None = None
    published: pd.DataFrame | None = None
    remarks: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def _rows(table: pd.DataFrame) -> tuple[list[str], list[Any]]:
    """With None for NaN."""
    return list(table.columns), table.astype(object).where(table.notna(), None).to_numpy().tolist()


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    columns = [
        column.map({one: inert(one) if isinstance(one, str) else one for one in column.unique()})
        if column.dtype.kind == "O"
        else column
        for _, column in table.items()
    ]
    arrays = [pyarrow.array(column, from_pandas=True) for column in columns]
    with path.open("wb") as file:
        pyarrow.csv.write_csv(pyarrow.table(arrays, [inert(name) for name in table.columns]), file)


def report_tables(title: str, tables: dict[str, pd.DataFrame], folder: Path, out: TextIO) -> None:
    """For a study that has no one-day scores. The table "scores" is written, and not printed."""
    print(title, file=out)
    for name, table in tables.items():
        _write_csv(table, folder / f"{name}.csv")
        if name != "scores":
            print(file=out)
            write_table(*_rows(table.round(3)), out)
    print(f"\nWrote {', '.join(f'{name}.csv' for name in tables)} in {folder}.", file=out)


def report(findings: Findings, folder: Path, out: TextIO, err: TextIO) -> None:
    scores, notes = findings.scores, list(findings.notes)
    if not scores["observations"].any():
        raise RiskdbError(" ".join(["No portfolio has a day with a P&L and a figure from every model.", *notes[-1:]]))
    ranking = rank(scores)
    tables = {"ranking": ranking, "pooled": pool(scores), "scores": scores, "published": findings.published}
    tables["amounts"] = None if findings.amounts is None else findings.amounts.reset_index(allow_duplicates=True)
    written = []
    for name, table in (tables | findings.tables).items():
        if table is not None:
            written.append(f"{name}.csv")
            _write_csv(table, folder / written[-1])
    write_charts(findings.title, scores, ranking, findings.published, folder / "charts.html")

    print(findings.title, file=out)
    for table in findings.tables.values() or [ranking]:
        print(file=out)
        write_table(*_rows(table.round(dict.fromkeys(table.columns.drop("confidence", "ignore"), 3))), out)
    if findings.published is not None:
        print(file=out)
        write_table(*_rows(findings.published.round({"ours": 3, "limit": 3})), out)
    print("", *findings.remarks, f"Wrote {', '.join(written)} and charts.html in {folder}.", sep="\n", file=out)
    if left_out := int(scores.groupby("portfolio")["left_out"].max().sum()):
        notes.append(f"{left_out:,} portfolio-days are left out for all the models, since one has no figure for them.")
    for model, days in scores.groupby(["model", "portfolio"], sort=False)["noted"].max().groupby("model").sum().items():
        if days:
            notes.append(f'Model "{model}" falls back or warns on {days:,} portfolio-days.')
    shown = (
        notes if len(notes) <= NOTES_SHOWN else [*notes[:NOTES_SHOWN], "See left_out and noted in scores.csv for more."]
    )
    err.writelines(f"Note: {note}\n" for note in shown)
