"""A plain record of what was loaded and withdrawn. It gives the inputs in force without asking riskdb."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from riskdb.ingest.contents import Contents
from riskdb.ingest.load import store
from riskdb.ingest.reading.options import read_options
from riskdb.ingest.reading.source import Source
from riskdb.measures.keys import Keys

# The columns that say which value a row gives.
KEYS = {
    "prices": ("date", "factor"),
    "factors": ("factor",),
    "instruments": ("instrument",),
    "aliases": ("alias", "effective_from"),
    "tags": ("instrument", "tag"),
    "splits": ("date", "factor"),
    "dividends": ("date", "factor"),
    "actions": ("date", "factor", "kind"),
    "proxies": ("risk_class", "currency"),
    "nav": ("date", "portfolio"),
    "holidays": ("calendar", "date"),
    "portfolios": ("portfolio", "effective_from"),
    "positions": ("date", "portfolio"),
    "scenario_pnl": ("date", "portfolio"),
    "crif": ("date", "portfolio"),
    "issuers": ("instrument",),
    "stresses": ("stress",),
    "limits": ("portfolio", "measure", "stress", "factor", "effective_from"),
    "pnl": ("date", "portfolio"),
    "var": ("date", "portfolio", "model", "confidence"),
    "charges": ("date", "portfolio", "charge"),
    "rulings": ("date", "portfolio"),
}
# In these kinds, a column that a file lacks leaves the earlier value alone.
MERGED = "factors", "instruments", "issuers", "pnl"


class Entry(NamedTuple):
    """One load: its rows by kind, or the load that it withdraws."""

    files: dict
    withdraws: int | None = None
    is_merged: bool = False


@dataclass
class Ledger:
    entries: dict = field(default_factory=dict)

    def in_force(self):
        """The numbers of the loads that count. A withdrawal counts only while it is not withdrawn itself."""
        numbers, withdrawn = [], set()
        for number in sorted(self.entries, reverse=True):
            if number not in withdrawn:
                numbers.insert(0, number)
                withdrawn.add(self.entries[number].withdraws)
        return numbers

    def rows(self, kind):
        found = {}
        for number in self.in_force():
            stated = {}
            for row in self.entries[number].files.get(kind, ()):
                stated.setdefault(tuple(row.get(key, "") for key in KEYS[kind]), []).append(row)
            for key, rows in stated.items():
                earlier = [key] if kind in MERGED and key in found else []
                if self.entries[number].is_merged:
                    earlier = [other for other in found if other[0] == key[0] and other <= key]
                found[key] = [found[max(earlier)][0] | rows[0]] if earlier else rows
        return [row for rows in found.values() for row in rows if row.get("value", 0) is not None]

    def rename(self, old, new):
        for entry in self.entries.values():
            for row in (row for rows in entry.files.values() for row in rows):
                row.update({key: new for key in ("portfolio", "parent", "benchmark") if row.get(key) == old})

    def load_into(self, firm):
        """Everything in one load, but for the later files of models, whose order of loading ranks them."""
        first, *later = filter(None, (self.entries[number].files.get("models") for number in self.in_force()))
        load(firm, {"models": first} | {kind: self.rows(kind) for kind in KEYS})
        for models in later:
            load(firm, {"models": models})


def load(firm, files, **options):
    contents = Contents()
    for kind, rows in files.items():
        if rows:
            name = "models.toml" if kind == "models" else f"{kind}.csv"
            own = options | ({"allow_unknown": True} if kind == "positions" else {})
            contents.add(Source(kind, name, kind, text_of(kind, rows).encode()), read_options(Keys(own)))
    return store(firm.settings, contents)


def text_of(kind, rows):
    if kind == "models":
        return "".join(f"{row['name']} = {{ {row['terms']} }}\n" for row in rows)
    return pd.DataFrame(rows, dtype=object).to_csv(index=False)
