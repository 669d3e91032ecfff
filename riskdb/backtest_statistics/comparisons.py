"""Statistics that compare the models of one portfolio, on the days that they all have."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from riskdb.arrays import Floats, usual_kernel
from riskdb.backtest_statistics import accuracy
from riskdb.backtest_statistics.coverage import two_sided
from riskdb.backtest_statistics.observations import Record, Result, Test, centred, dot
from riskdb.measures.model import HORIZON
from riskdb.measures.tails import equal_tail

CAPITAL_MULTIPLE = 3 * HORIZON**0.5


@dataclass
class Compared:
    """Several models' forecasts of the same portfolios and days.

    The record's series are the first model's portfolios, then the second's, and so on.

    Losses are compared with those of the model `reference`, and capital with that of the model `baseline`.
    """

    record: Record
    models: int
    reference: int
    baseline: int

    def by_model(self, series: Floats) -> Floats:
        return series.reshape(self.models, -1, *series.shape[1:])

    @cached_property
    def relative(self) -> Floats:
        var = self.by_model(self.record.var)
        relative: Floats = (var * self.over_mean(var)).reshape(self.record.var.shape)
        relative -= 1
        return relative

    def over_mean(self, var: Floats) -> Floats:
        """One over each day's mean of the models; NaN for a portfolio unless each of them has VaR above zero."""
        is_positive = self.record.is_positive.reshape(self.models, -1).min(axis=0)[:, None]
        inverse: Floats = np.where(is_positive, self.models, np.nan) / sum(var[1:], var[0])
        return inverse

    @cached_property
    def utilisation(self) -> dict[int, Floats]:
        """The two percentiles of loss over capital, for 1 and for 10 days: (series, 2)."""
        record, mean = self.record, self.by_model(self.record.var.mean(axis=1))
        scale = np.where(record.is_positive, (mean / mean[self.baseline]).ravel() / CAPITAL_MULTIPLE, np.nan)[:, None]
        found = dict.fromkeys((1, HORIZON), np.full((len(scale), 2), np.nan))
        for days in found:
            if (count := record.days - days + 1) > 0:
                pnl = sum((record.pnl[:, day : day + count] for day in range(1, days)), record.pnl[:, :count])
                found[days] = equal_tail(pnl / record.var[:, :count], [0.99, 0.995], "linear")[0] * scale
        return found


def _scaled_bias(compared: Compared) -> Result:
    multiples = compared.record.once(accuracy.tail_multiples)[0]
    scaled = compared.by_model(compared.record.var * multiples[:, None])
    return dot(scaled, compared.over_mean(scaled)).ravel() / compared.record.days - 1, None


def _diebold_mariano(loss: Callable[[Record], Floats], compared: Compared) -> Result:
    """Below zero where the model has the smaller loss."""
    losses, days = compared.by_model(compared.record.once(loss)), compared.record.days
    differences = (losses - losses[compared.reference]).reshape(-1, days)
    variances = _long_run_variances(centred(differences), int(days ** (1 / 3) + 1e-9))
    return two_sided(differences.mean(axis=1) / np.sqrt(variances / days))


@usual_kernel("table int")
def _long_run_variances(series: Floats, lags: int) -> Floats:
    """Newey and West's, whose weights are those of the squares of moving sums of lags + 1 days."""
    variances, days = np.empty(len(series)), series.shape[1]
    for row in range(len(series)):
        moving = squares = 0.0
        for day in range(days + lags):
            moving += (series[row, day] if day < days else 0.0) - (series[row, day - lags - 1] if day > lags else 0.0)
            squares += moving * moving
        variances[row] = squares / (lags + 1) / days
    return variances


def _utilisation(days: int, place: int, compared: Compared) -> Result:
    return compared.utilisation[days][:, place], None


_ALL_POSITIVE = "days on which every model has a VaR, and all above zero"
_DIFFERENT = "days shared with the reference model, and losses that differ from its own"
TESTS: dict[str, Test[Compared]] = {
    "mean_relative_bias": Test(lambda compared: (compared.relative.mean(axis=1), None), _ALL_POSITIVE),
    "rms_relative_bias": Test(
        lambda compared: (np.sqrt(dot(compared.relative, compared.relative) / compared.record.days), None),
        _ALL_POSITIVE,
    ),
    "scaled_mean_relative_bias": Test(_scaled_bias, _ALL_POSITIVE),
    "diebold_mariano_pinball": Test(partial(_diebold_mariano, accuracy.pinball), _DIFFERENT, has_p_value=True),
    "diebold_mariano_fz0": Test(
        partial(_diebold_mariano, accuracy.fz0), f"ES above zero, {_DIFFERENT}", has_p_value=True
    ),
    **{
        f"capital_utilisation_{days}d_p{percentile}": Test(
            partial(_utilisation, days, place), f"{days} of the days that all the models have, and {accuracy.POSITIVE}"
        )
        for days in (1, HORIZON)
        for place, percentile in enumerate((99.0, 99.5))
    },
}
