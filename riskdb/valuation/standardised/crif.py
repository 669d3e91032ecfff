"""The sensitivities that a portfolio was given in CRIF files for one day, as it or a parent counts them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from riskdb.arrays import Ints
from riskdb.regulation.standardised.labels import unknown_bucket
from riskdb.regulation.standardised.rules import Rules
from riskdb.regulation.standardised.sensitivities import DOWN, RISK_TYPES, TEXTS, UP, Row, Sensitivities, numbered
from riskdb.regulation.standardised.tables import renumbered

# The units of the second currency for one of the first, or NaN.
Rate = Callable[[str, str], float]
# The risk types that the reporting currency cannot have.
ON_CURRENCY = ("FX_DELTA", "FX_CURV")


class Unusable(Exception):
    """Why some sensitivities cannot be counted, and what to do about it."""


@dataclass(frozen=True)
class TradeRows:
    """Sensitivities, each with its trade as an index into `trade_names`. A row without a trade has the empty name."""

    rows: Sensitivities
    trade_names: Sequence[str]
    trades: Ints


@dataclass(frozen=True)
class CrifSet(TradeRows):
    """currencies: that of each amount, as an index into the rows' words. The empty word is the portfolio's own.
    dollars: the dollars for one unit of each currency, where the file's AmountUSD implies that.
    """

    currencies: Ints
    dollars: Mapping[str, float]

    def counted_under(self, rules: Rules, own_rules: Rules, rate: Rate) -> tuple[TradeRows, list[str]]:
        """The rows in the currency and the buckets of some `rules`, and what a reader should know of that.

        `own_rules` are the rules of the portfolio that they were loaded for.
        """

        def of_currency(currency: str) -> float:
            return self._rate(currency or own_rules.currency, rules.currency, rate)

        rows = replace(self.rows, amounts=self.rows.amounts * self.rows.apply(of_currency, self.currencies))
        for risk_type, bucket in rows.distinct(rows.risk_types, rows.buckets):
            if fault := unknown_bucket(RISK_TYPES[risk_type][0], bucket, own_rules.tables):
                raise Unusable(f'the bucket "{bucket}" {fault} Load the file again, or correct standardised_rules.')
        found, notes = TradeRows(rows, self.trade_names, self.trades), []
        if own_rules.tables != rules.tables:
            found = _rewritten(found, "", lambda row: [_in_tables(row, own_rules.tables, rules.tables)])
        stated = set(rows.distinct(rows.risk_types, rows.buckets))
        if own_rules.currency != rules.currency and ("FX_DELTA", own_rules.currency) not in stated:
            found = _rewritten(found, "FX_", lambda row: _seen_from(row, own_rules.currency, rules.currency))
            notes.append(
                f"A CRIF file that reports in {own_rules.currency} does not give the value of its trades, so it "
                f"is taken as zero in the FX delta. To give it, add a row of FX_DELTA on {own_rules.currency}."
            )
        if any((own, rules.currency) in stated for own in ON_CURRENCY):
            found = _rewritten(found, "FX_", lambda row: [row] * (row.bucket != rules.currency))
        return found, notes

    def _rate(self, source: str, target: str, rate: Rate) -> float:
        dollars = {**self.dollars, "USD": 1.0}
        through_dollars = [dollars.get(own) or rate(own, "USD") for own in (source, target)]
        for found in (rate(source, target), through_dollars[0] / through_dollars[1]):
            if found > 0:
                return found
        remedy = f"Load the day's price of a factor such as {source}{target}, or give the amounts in {target}."
        raise Unusable(f"some amounts are in {source}, and no exchange rate links that to {target}. {remedy}")


def _in_tables(row: Row, source: str, target: str) -> Row:
    return row._replace(bucket=renumbered(RISK_TYPES[row.risk_type][0], row.bucket, source, target))


def _seen_from(row: Row, home: str, reporting: str) -> list[Row]:
    """A row of FX risk against the currency `home`, as a parent that reports in another currency has it.

    To be long in a foreign currency is to be short in the home one, and a rise of the one is a fall of the other.
    """
    at_home = row._replace(qualifier=home, bucket=home)
    if row.risk_type == "FX_DELTA":
        return [row, at_home._replace(amount=-row.amount)]
    if row.risk_type == "FX_CURV" and row.bucket == reporting:
        return [at_home._replace(label1=DOWN if row.label1 == UP else UP)]
    return [row]


def _rewritten(given: TradeRows, prefix: str, rewrite: Callable[[Row], list[Row]]) -> TradeRows:
    """The rows with others in the place of each whose risk type has this prefix."""
    is_chosen = given.rows.apply(lambda own: own.startswith(prefix), given.rows.risk_types).astype(bool)
    new = [rewrite(row) for row in given.rows.take(is_chosen).rows()]
    rows = Sensitivities.joined([given.rows.take(~is_chosen), Sensitivities.of_rows([r for own in new for r in own])])
    trades = np.repeat(given.trades[is_chosen], np.array([*map(len, new)], np.int64))
    return TradeRows(rows, given.trade_names, np.append(given.trades[~is_chosen], trades))


def compacted(rows: Sensitivities, *others: Ints) -> tuple[Sensitivities, list[Ints]]:
    """The rows, and some other columns of their words, with only the words that they use."""
    columns = [*(getattr(rows, name) for name in TEXTS), *others]
    codes, examples = numbered(joined := np.concatenate(columns))
    recoded = np.split(codes, len(columns))
    words = rows.texts(joined[examples]).tolist()
    return Sensitivities.of_columns(words, recoded[: len(TEXTS)], rows.maturities, rows.amounts), recoded[len(TEXTS) :]
