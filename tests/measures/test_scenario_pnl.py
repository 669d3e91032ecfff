"""Any source of scenario P&L goes through the same loop."""

import numpy as np
import pytest

from riskdb.measures.forecast import Sample
from riskdb.measures.methods.registry import parse_model
from riskdb.measures.model import ScenarioSet
from riskdb.measures.scenario_pnl import Valued, forecasts

VECTORS = np.random.default_rng(0).normal(size=(3, 50))


class Supplied:
    """Vectors from another system, which can serve only plain history."""

    def of(self, rows, scenarios, needs):
        if scenarios == ScenarioSet(50):
            yield Valued(rows, np.zeros(len(rows)), lambda _: Sample(VECTORS[rows], np.zeros(len(rows), np.int64)))


def test_supplied_vectors_give_the_figures_of_the_models_that_they_can_serve():
    plain = parse_model({"method": "historical", "window": 50, "quantile": "linear"})
    aged = parse_model({"method": "age_weighted", "window": 50})
    wanted = np.array([[True, False], [False, False], [True, False]])
    (found,) = forecasts(Supplied(), [plain, aged], wanted)
    assert (found.model, found.valued.rows.tolist()) == (plain, [0, 2])
    assert found.estimate().var_1d[:, 0] == pytest.approx(-np.quantile(VECTORS[[0, 2]], 0.01, axis=1))

    rescaled = parse_model({"method": "volatility_weighted", "window": 50})
    assert not list(forecasts(Supplied(), [rescaled], wanted[:, :1]))
