"""The methods that read their figures off past scenarios: historical, age_weighted and volatility_weighted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from riskdb.arrays import Floats, Ints
from riskdb.measures import tails
from riskdb.measures.forecast import Distribution, Method, Source
from riskdb.measures.keys import Keys
from riskdb.measures.methods.smoothed import Smoothed
from riskdb.measures.model import SEED_CHANGES, Model, Rescaling
from riskdb.measures.volatility.registry import read_volatility

LONGEST_WINDOW = 100_000


@dataclass(frozen=True)
class Empirical:
    pnl: Floats
    notes: Ints
    rule: str
    decay: float = 1.0

    def tail(self, confidences: Sequence[float]) -> tuple[Floats, Floats]:
        if self.decay == 1:
            return tails.equal_tail(self.pnl, confidences, self.rule)
        return tails.weighted_tail(self.pnl, tails.age_weights(self.pnl.shape[1], self.decay), confidences, self.rule)

    def below(self, pnl: Floats) -> Floats:
        return tails.share_below(self.pnl, tails.age_weights(self.pnl.shape[1], self.decay), pnl)

    def emphasis(self, row: int, confidence: float) -> Floats:
        return tails.tail_weights(
            self.pnl[row], tails.age_weights(self.pnl.shape[1], self.decay), confidence, self.rule
        )


def read_scenarios(model: Model, source: Source) -> Distribution:
    pnl, notes, _ = source(model.scenarios)
    return Smoothed(pnl, notes) if model.quantile == "smoothed" else Empirical(pnl, notes, model.quantile, model.decay)


def with_quantile(model: Model, keys: Keys) -> Model:
    return replace(model, quantile=keys.choice("quantile", "interpolated", [*tails.RANKS, "smoothed"]))


def with_two_day_changes(model: Model, keys: Keys) -> Model:
    if keys.choice("asynchronous", "none", ["none", "two_day"]) == "none":
        return model
    return replace(model, scenarios=replace(model.scenarios, span=2, per_day=True))


def with_rescaling(model: Model, keys: Keys) -> Model:
    window = model.scenarios.window
    rescaling = Rescaling(
        read_volatility(keys, "ewma", 500, LONGEST_WINDOW),
        keys.at_least("max_scale", 10.0, 1),
        keys.whole("rescale_oldest", window, 0, window) if keys.given("rescale_oldest") else None,
    )
    return replace(model, scenarios=replace(model.scenarios, rescaling=rescaling))


def _historical(model: Model, keys: Keys) -> Model:
    return with_two_day_changes(with_quantile(model, keys), keys)


def _age_weighted(model: Model, keys: Keys) -> Model:
    quantile, decay = keys.choice("quantile", "interpolated", tails.WEIGHTED_RULES), keys.share("decay", 0.98)
    scenarios = replace(model.scenarios, demean=model.scenarios.demean and decay)
    return with_two_day_changes(replace(model, scenarios=scenarios, quantile=quantile, decay=decay), keys)


HISTORICAL = Method(_historical, read_scenarios)
AGE_WEIGHTED = Method(_age_weighted, read_scenarios)
# A shorter window could end inside the changes that seed the volatility, which would then look ahead.
VOLATILITY_WEIGHTED = Method(
    lambda model, keys: with_rescaling(_historical(model, keys), keys), read_scenarios, least_window=SEED_CHANGES
)
