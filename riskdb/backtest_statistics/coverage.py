"""Tests of how many exceptions there are."""

import math
from functools import partial

import numpy as np
from scipy import special

from riskdb.arrays import Floats, Ints
from riskdb.backtest_statistics.observations import Record, Result, Test

SIGNIFICANCE = 0.05


def likelihood_ratio(exceptions: Ints | int, days: Ints | int, p: float) -> Floats:
    """Kupiec's, in logs: the product of the likelihoods would underflow."""
    others = days - exceptions
    return np.maximum(2 * (special.rel_entr(exceptions, days * p) + special.rel_entr(others, days * (1 - p))), 0.0)


def chi_squared(statistic: Floats, degrees: Ints | int) -> Result:
    return statistic, np.asarray(special.chdtrc(degrees, statistic), float)


def two_sided(z: Floats) -> Result:
    return z, special.erfc(np.abs(z) / math.sqrt(2))


def _binomial(record: Record) -> Result:
    return two_sided((record.exceptions / record.days - record.p) / math.sqrt(record.p * (1 - record.p) / record.days))


def _binomial_exact(record: Record) -> Result:
    count, days, p = record.exceptions, record.days, record.p
    return np.asarray(special.bdtr(count, days, p), float), np.asarray(special.bdtrc(count - 1, days, p), float)


def kupiec_pof(record: Record) -> Result:
    return chi_squared(likelihood_ratio(record.exceptions, record.days, record.p), 1)


def _blocks(size: int, record: Record) -> Result:
    if record.days < size:
        return record.undefined()
    blocks = record.hits[:, : record.days // size * size].reshape(len(record.pnl), -1, size)
    ratios = likelihood_ratio(np.count_nonzero(blocks, axis=2), size, record.p)
    return (ratios > special.chdtri(1, SIGNIFICANCE)).mean(axis=1), None


def _tuff(record: Record) -> Result:
    ratios = likelihood_ratio(1, record.hits.argmax(axis=1) + 1, record.p)
    return chi_squared(np.where(record.exceptions > 0, ratios, np.nan), 1)


def _mae_100(record: Record) -> Result:
    if record.days < 100:
        return record.undefined()
    counts = record.hits.cumsum(axis=1, dtype=np.int32)
    runs = np.concatenate([counts[:, 99:100], counts[:, 100:] - counts[:, :-100]], axis=1)
    return np.abs(runs - 100 * record.p).mean(axis=1), None


TESTS: dict[str, Test[Record]] = {
    "tail_percent": Test(lambda record: (100 * record.exceptions / record.days, None)),
    "binomial": Test(_binomial, has_p_value=True),
    "binomial_exact": Test(_binomial_exact, has_p_value=True),
    "kupiec_pof": Test(kupiec_pof, has_p_value=True),
    **{f"kupiec_pof_{size}": Test(partial(_blocks, size), f"{size} observations") for size in (100, 500, 1000)},
    "kupiec_tuff": Test(_tuff, "an exception", has_p_value=True),
    "mae_100": Test(_mae_100, "100 observations"),
}
