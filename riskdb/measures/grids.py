"""Grids of settings: a list where one value belongs stands for a model with each."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from riskdb.measures.keys import SettingError

# These keys hold a list in a single model.
_LISTS = ("confidence", "portfolios", "state")


def expand(name: str, table: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each model of the grid, named for its choices, as in "plain window=250"."""
    return {" ".join([name, *choices]): one for choices, one in _points(table, "")}


def _points(table: Mapping[str, Any], prefix: str) -> list[tuple[list[str], dict[str, Any]]]:
    axes: list[list[tuple[list[str], Any]]] = []
    for key, value in table.items():
        if isinstance(value, list) and key not in _LISTS:
            if not value:
                raise SettingError(key, f"{prefix}{key} is an empty list. Give a value, or several to try.")
            axes.append([([f"{prefix}{key}={_text(one)}"], one) for one in value])
        else:
            axes.append(list(_points(value, f"{key}.")) if isinstance(value, dict) else [([], value)])
    return [
        (
            [choice for choices, _ in point for choice in choices],
            dict(zip(table, (one for _, one in point), strict=True)),
        )
        for point in product(*axes)
    ]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(map(_text, value.values()))
    return str(value).lower() if isinstance(value, bool) else str(value)
