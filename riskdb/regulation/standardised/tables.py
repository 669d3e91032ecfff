"""The Basel and EU tables, read from the TOML files beside this one."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

BASEL = "basel"
TABLES = (BASEL, "eu")


class Bucket(NamedTuple):
    """A numbered bucket. basel.toml says what each field means. Weights and correlations are in percent."""

    weight: float
    holds: str
    names: float | None = None
    relieved_weight: float | None = None
    group: str = ""
    grade: str = ""
    basel: str = ""
    is_other: bool = False
    is_added: bool = False
    is_large: bool = False


@cache
def read_tables(name: str) -> dict[str, dict[str, Any]]:
    """Each section of Basel's tables, with whatever the named file replaces in it."""
    own = tomllib.loads(files(__package__).joinpath(f"{name}.toml").read_text())
    return own if name == BASEL else {key: usual | own.get(key, {}) for key, usual in read_tables(BASEL).items()}


@cache
def buckets_of(tables: str, risk_class: str) -> dict[str, Bucket]:
    """A class's buckets by their numbers. It is empty where the buckets are currencies or labels."""
    section = read_tables(tables).get(risk_class, {})
    listed = section.get("buckets", {}) | section.get("more_buckets", {})
    return {number: Bucket(**terms) for number, terms in listed.items()}


@cache
def renumbered(risk_class: str, bucket: str, source: str, target: str) -> str:
    """The number that a bucket of the `source` tables has in the `target` ones."""
    if source == target or not (own := buckets_of(source, risk_class).get(bucket)):
        return bucket
    in_basel, buckets = own.basel or bucket, buckets_of(target, risk_class)
    alike = [number for number, other in buckets.items() if (other.basel or number) == in_basel]
    return max(alike, key=lambda number: (buckets[number].weight, number.isdigit(), number))
