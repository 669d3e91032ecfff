"""Other systems' VaR."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from riskdb.errors import RiskdbError
from riskdb.ingest.forms import parse_confidence
from riskdb.ingest.kind import Kind
from riskdb.ingest.loading import Loading
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reported import FIGURES, Reported, enter_series, read_series, store_series
from riskdb.store.inputs import loads

_SHAPE = Shape(["date", "portfolio", "model", "confidence", "var_1d"])


def _read(table: Table, notes: list[str]) -> list[Reported]:
    columns = table.select(_SHAPE, notes)
    parsers = {"portfolio": cells.parse_name, "model": cells.parse_name}
    found = read_series(
        table, columns, parsers | {"confidence": lambda text: parse_confidence(text.replace(",", "."))}, FIGURES["var"]
    )
    if np.mean(found.figures < 0) > 0.5:
        raise table.error(
            int(found.rows[np.argmax(found.figures < 0)]), "VaR is positive for a loss. Reverse its sign."
        )
    return [found]


def _store(parts: Sequence[Reported], loading: Loading) -> str:
    written = store_series("var", parts, loading)
    check_names(loading)
    return written


def check_names(loading: Loading) -> None:
    """One name for two models would mix their backtests."""
    book = loading.book
    for name in book.reported:
        loaded = {model for model, _, _ in book.reported.terms(name).get("var", ())}
        for model in loaded & {*book.models, *book.models_on(date.max)}:
            holders = loads.read_definitions(loading.connection, loading.load.id, ["holder"]).get("holder", {})
            if any(name in dict(book.lineage(holder, date.max)) for holder in (*holders, *book.vectors)):
                raise RiskdbError(
                    f'"{name}" would have both loaded VaR and computed VaR of a model "{model}". Rename one of them.'
                )


VAR = Kind("var", _SHAPE, _read, enter_series, _store, money=FIGURES["var"])
