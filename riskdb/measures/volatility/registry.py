"""The registry of volatility models, and how each reads its settings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from riskdb.measures.keys import Keys, SettingError
from riskdb.measures.model import Garch, Volatility
from riskdb.measures.volatility.garch import LEAST_CHANGES, MEANS

EWMA_DECAY = 0.94
LONGEST_REFIT = 10_000


def _ewma(volatility: Volatility, keys: Keys) -> Volatility:
    return replace(volatility, decay=keys.share("decay", EWMA_DECAY))


def _absolute(volatility: Volatility, keys: Keys) -> Volatility:
    return _ewma(volatility, keys) if keys.given("decay") else volatility


def read_garch(keys: Keys) -> Garch:
    mean, innovations = keys.choice("mean", "zero", MEANS), keys.choice("innovations", "normal", ["normal", "t"])
    return Garch(mean, innovations, keys.flag("asymmetric"), keys.whole("p", 1, 1, 5), keys.whole("q", 1, 0, 5))


def _garch(volatility: Volatility, keys: Keys) -> Volatility:
    garch = replace(read_garch(keys), refit=keys.whole("refit", 20, 1, LONGEST_REFIT))
    return replace(volatility, decay=EWMA_DECAY, garch=garch)


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and bool(value) and "\0" not in value


def _kernel(volatility: Volatility, keys: Keys) -> Volatility:
    def is_variable(value: Any) -> bool:
        return _is_name(value) or (isinstance(value, list) and len(value) == 2 and all(map(_is_name, value)))

    state = keys.take(
        "state",
        None,
        'a list of factors, or of pairs whose difference is meant, such as ["DGS3MO", ["DGS10", "DGS3MO"]]',
        lambda value: _is_name(value) or (isinstance(value, list) and bool(value) and all(map(is_variable, value))),
    )
    variables = tuple((one,) if _is_name(one) else tuple(one) for one in ([state] if _is_name(state) else state))
    bandwidth = keys.above("bandwidth", None, 0) if keys.given("bandwidth") else None
    return replace(volatility, state=variables, bandwidth=bandwidth)


def _implied(volatility: Volatility, keys: Keys) -> Volatility:
    quotes = keys.take(
        "factors",
        None,
        'a table of factors with their vol factors, such as { SP500 = "VIX" }',
        lambda value: isinstance(value, dict) and bool(value) and all(map(_is_name, [*value, *value.values()])),
    )
    warn_above = keys.above("warn_above", None, 0) if keys.given("warn_above") else None
    return replace(_ewma(volatility, keys), quotes=tuple(sorted(quotes.items())), warn_above=warn_above)


VOLATILITY_MODELS: dict[str, Callable[[Volatility, Keys], Volatility]] = {
    "equal": lambda volatility, keys: volatility,
    "ewma": _ewma,
    "absolute": _absolute,
    "garch": _garch,
    "kernel": _kernel,
    "implied": _implied,
}


def read_volatility(keys: Keys, default: str, lookback: int, longest: int) -> Volatility:
    table = keys.table("volatility", '{ model = "ewma", decay = 0.94 }')
    name = table.choice("model", default, VOLATILITY_MODELS)
    least = LEAST_CHANGES if name == "garch" else 2
    if longest < least:
        raise SettingError("window", f"window must be at least {least} to fit {name}, not {longest}.")
    volatility = VOLATILITY_MODELS[name](
        Volatility(name, 1.0, table.whole("lookback", lookback, least, longest)), table
    )
    table.finish(f'volatility model "{name}"')
    return volatility
