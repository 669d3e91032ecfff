"""A toy regime with its own level, window, zones, average, loaded charge and RWA."""

import numpy as np

from riskdb.regulation.regime import Capital, Regime
from riskdb.regulation.traffic_light import TrafficLight


class Cautious(Regime):
    def assess(self, days):
        average, buffer = days.mean("var_10d", self.average_days), days.latest("buffer")
        modelled = days.latest("var_10d") + days.multiplier * average
        return Capital(
            modelled + np.nan_to_num(buffer), modelled, average, modelled, lacking={"buffer": np.isnan(buffer)}
        )


CAUTIOUS = Cautious(
    name="cautious",
    traffic_light=TrafficLight(confidence=0.8, days=10, first_yellow=2, first_red=4, multipliers=(1, 2, 3, 4, 5)),
    average_days=5,
    rwa_factor=10,
    charges=("buffer",),
)
