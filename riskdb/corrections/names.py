"""Where a portfolio's name appears among the inputs, and what those become when it changes."""

import json
from typing import NamedTuple

from riskdb.book.definitions import Terms
from riskdb.book.setups import covers
from riskdb.ingest.kinds.registry import KINDS
from riskdb.store.inputs.stated import PNL, SNAPSHOT, VAR

# The kinds of definition that are named for a portfolio, alone or at the head of a JSON array.
OF_PORTFOLIOS = {
    kind.defines for kind in KINDS.values() if kind.defines and kind.shape and kind.shape.required[0] == "portfolio"
}
OF_PORTFOLIOS |= {"holder", "scenario_pnl", "crif", "reported", "position_warning", "position_acceptance"}


class Renaming(NamedTuple):
    old: str
    new: str

    def name(self, kind: str, name: str) -> str:
        """The name of a definition, or of a series of snapshots, P&L or VaR."""
        if kind not in OF_PORTFOLIOS and kind not in (SNAPSHOT, PNL, VAR):
            return name
        old, new = (f"[{json.dumps(own, ensure_ascii=False)}, " for own in self)
        return self.new if name == self.old else new + name.removeprefix(old) if name.startswith(old) else name

    def terms(self, kind: str, terms: Terms) -> Terms:
        """A model goes on covering the portfolio, even where a pattern no longer matches it."""
        if kind == "model" and "portfolios" in terms and covers(terms, self.old):
            patterns = [self.new if pattern == self.old else pattern for pattern in terms["portfolios"]]
            if not covers({"portfolios": patterns}, self.new):
                patterns.append(self.new)
            return {**terms, "portfolios": patterns}
        named = [
            key for key in ("parent", "portfolio", "benchmark") if kind in OF_PORTFOLIOS and terms.get(key) == self.old
        ]
        return {**terms, **dict.fromkeys(named, self.new)}
