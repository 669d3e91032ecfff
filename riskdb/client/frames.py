"""DataFrames as the files that riskdb reads, and the rows of a query as a DataFrame.

A DataFrame goes through the same reader and the same checks as a file, as Parquet, which keeps every digit.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from riskdb.errors import RiskdbError
from riskdb.ingest.reading.source import Source
from riskdb.measures.keys import as_toml

Data: TypeAlias = "pd.DataFrame | pd.Series[Any] | Mapping[str, Any] | str | os.PathLike[str]"


def as_source(kind: str, data: Data) -> Source:
    """A path names a file. Models may be a dictionary of their settings, and any other kind a DataFrame."""
    if isinstance(data, str | os.PathLike):
        return Source.of_file(kind, Path(data).expanduser())
    if kind == "models" and isinstance(data, Mapping):
        text = "".join(f"{as_toml(str(name))} = {as_toml(terms)}\n" for name, terms in data.items())
        return Source(kind, kind, "a dictionary in Python", text.encode(errors="replace"))
    if kind != "models" and isinstance(data, pd.DataFrame | pd.Series):
        return Source(kind, kind, "a DataFrame in Python", _as_parquet(kind, data))
    wanted = 'a dictionary such as {"plain": {"method": "historical"}}' if kind == "models" else "a DataFrame"
    raise RiskdbError(f"{kind} must be {wanted}, or the path of a file, and not a {type(data).__name__}.")


def _as_parquet(kind: str, data: "pd.DataFrame | pd.Series[Any]") -> bytes:
    if isinstance(data, pd.Series) and data.name is None:
        raise RiskdbError(f'{kind}: the Series has no name. Give it one, as in series.rename("AAPL").')
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    if frame.columns.nlevels > 1:
        raise RiskdbError(f'{kind}: the columns have several levels. Select one, as in frame["Close"].')
    columns = [*_index_columns(kind, frame), *((_title(title), values) for title, values in frame.items())]
    titles = pd.Index([title for title, _ in columns])
    if titles.has_duplicates:
        raise RiskdbError(f'{kind}: there are two columns "{titles[titles.duplicated()][0]}". Remove one.')
    try:
        table = pa.table({title: _as_arrow(values) for title, values in columns})
    except (pa.ArrowException, UnicodeError) as error:
        raise RiskdbError(f"{kind}: a column cannot be read ({error}). Give numbers, dates or text.") from None
    out = pa.BufferOutputStream()
    pyarrow.parquet.write_table(table, out)
    return bytes(out.getvalue().to_pybytes())


def _index_columns(kind: str, frame: pd.DataFrame) -> "Iterable[tuple[str, pd.Series[Any]]]":
    """The levels of the index that say something. Row numbers do not, and nor does a copy of a column."""
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is not None:
            if name not in frame.columns or not np.array_equal(frame[name], values):
                yield str(name), values.to_series()
        elif values.inferred_type in ("date", "datetime", "datetime64", "period"):
            yield "date", values.to_series()
        elif values.inferred_type not in ("integer", "empty"):
            raise RiskdbError(
                f'{kind}: the index has no name. Say what it holds, as in frame.rename_axis("date") or '
                'frame.rename_axis("instrument"); or drop it with frame.reset_index(drop=True).'
            )


def _title(label: object) -> str:
    return f"{label:%Y-%m-%d}" if isinstance(label, date) else str(label)


def _as_arrow(values: "pd.Series[Any]") -> Any:
    if isinstance(values.dtype, pd.SparseDtype):
        values = pd.Series(values.to_numpy())
    if values.dtype.kind in "iufbM":
        return pa.array(values, from_pandas=True)
    if pd.api.types.infer_dtype(values) in ("floating", "mixed-integer-float", "decimal"):
        return pa.array(values.astype("Float64"), from_pandas=True)
    codes, distinct = pd.factorize(values.astype("string"))
    return pa.array(list(distinct), pa.string()).take(pa.array(codes, mask=codes < 0))


def as_frame(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> pd.DataFrame:
    """Dates become datetime64 and decimals floats, as pandas users expect."""
    columns = list(zip(*rows, strict=True)) or [()] * len(names)
    return pd.DataFrame(dict(enumerate(map(_as_column, columns)))).set_axis(list(names), axis="columns")


def _as_column(values: Sequence[Any]) -> "pd.Series[Any]":
    kind = next((type(value) for value in values if value is not None), None)
    if kind is date:
        return pd.Series(np.array(values, "datetime64[D]"))
    return pd.Series(values, dtype=float if kind in (float, Decimal) else None if kind else object)
