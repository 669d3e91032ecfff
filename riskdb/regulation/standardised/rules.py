"""The risk weights and correlations that apply to one portfolio, as fractions."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from riskdb.arrays import Floats
from riskdb.regulation.standardised.tables import BASEL, Bucket, buckets_of, read_tables

INFLATION, BASIS = "INFL", "XCCY"
_BEST_RATINGS = ("AAA", "AA")


def in_scenarios(correlations: Floats) -> Floats:
    """Some correlations under the low, the medium and the high scenario: (3, ...)."""
    low = np.maximum(2 * correlations - 1, 0.75 * correlations)
    return np.array([low, correlations, np.minimum(1.25 * correlations, 1)])


def _by_distance(tenors: list[float], decay: float) -> Floats:
    """exp(-decay * |T - U| / min(T, U)) for each two tenors, with the decay in percent."""
    own = np.array(tenors, float)
    found: Floats = np.exp(-decay / 100 * np.abs(own[:, None] - own) / np.minimum(own[:, None], own))
    return found


@dataclass(frozen=True)
class Rules:
    """The tables that a portfolio is under, its reporting currency, and the reliefs that it takes."""

    currency: str
    tables: str = BASEL
    girr_relief: bool = True
    fx_relief: bool = True
    covered_bond_relief: bool = True

    def section(self, name: str) -> dict[str, Any]:
        return read_tables(self.tables)[name]

    def bucket(self, risk_class: str, number: str) -> Bucket:
        """A currency's bucket has none of the special properties that a numbered one may have."""
        return buckets_of(self.tables, risk_class).get(number) or Bucket(math.nan, number)

    def tenors(self, risk_class: str, measure: str) -> list[str]:
        """The labels that a factor's tenor may have. Where the class has no tenors, there is one that is empty."""
        if measure == "vega":
            return [f"{tenor:g}" for tenor in self.section("vega")["tenors"]]
        own = self.section(risk_class)
        return list(own.get("weights", ())) or [f"{tenor:g}" for tenor in own.get("points", ())] or [""]

    def underlying_tenors(self) -> list[str]:
        """The labels of what an option on a rate is on."""
        return [*self.tenors("GIRR", "vega"), INFLATION, BASIS]

    def delta_weight(self, risk_class: str, bucket: str, tenor: str = "", basis: str = "", rating: str = "") -> float:
        own = self.section(risk_class)
        if risk_class == "GIRR":
            is_relieved = self.girr_relief and bucket in (*own["liquid"], self.currency)
            weight = own["weights"][tenor] / (math.sqrt(2) if is_relieved and tenor not in own["unrelieved"] else 1)
        elif risk_class == "FX":
            is_relieved = self.fx_relief and bucket in own["liquid"] and self.currency in own["liquid"]
            weight = _with_euro(own, bucket, self.currency) or own["weight"] / (math.sqrt(2) if is_relieved else 1)
        else:
            terms = self.bucket(risk_class, bucket)
            is_relieved = self.covered_bond_relief and rating in _BEST_RATINGS
            weight = terms.relieved_weight if is_relieved and terms.relieved_weight else terms.weight
            weight *= own["repo"] / 100 if risk_class == "EQ" and basis == "REPO" else 1
        return float(weight / 100)

    def vega_weight(self, risk_class: str, bucket: str) -> float:
        is_large = self.bucket(risk_class, bucket).is_large
        return float(self.section("vega")["large_equity_weight" if is_large else "weight"] / 100)

    def curvature_shock(self, risk_class: str, bucket: str) -> float:
        """The highest delta weight in a bucket."""
        return max(self.delta_weight(risk_class, bucket, tenor) for tenor in self._rate_tenors(risk_class))

    def _rate_tenors(self, risk_class: str) -> list[str]:
        return [own for own in self.tenors(risk_class, "delta") if own not in (INFLATION, BASIS)]

    def name_correlation(self, risk_class: str, bucket: str) -> float:
        """That between two issuers, tranches, commodities or curves of a bucket."""
        own = self.bucket(risk_class, bucket).names
        return float(self.section(risk_class).get("names", 0) if own is None else own) / 100

    @cache  # noqa: B019 (there are few distinct rules)
    def across(self, risk_class: str, first: str, second: str) -> float:
        """The correlation between two buckets, for delta and vega."""
        own, one, other = self.section(risk_class), self.bucket(risk_class, first), self.bucket(risk_class, second)
        groups = self.section(own.get("groups_of", risk_class)).get("groups", {})
        found = groups.get(one.group, {}).get(other.group) or groups.get(other.group, {}).get(one.group)
        found = found or (_with_euro(own, first, second) if risk_class == "GIRR" else None) or own["across"]
        return float(found / (200 if one.grade and other.grade and one.grade != other.grade else 100))

    @cache  # noqa: B019
    def within(self, risk_class: str, measure: str, names: float) -> Floats:
        """The correlations between the factors of a bucket whose name correlation is `names`.

        Returns (scenarios, whether the names differ, whether the bases differ, tenors, tenors).
        """
        own = self.section(risk_class)
        if measure == "vega":
            tenors = _by_distance(self.section("vega")["tenors"], self.section("vega")["decay"])
            if risk_class == "GIRR":
                tenors = np.kron(tenors, self._of_underlyings(tenors)).astype(np.float64)
            by_name = [tenors, names * tenors]
        elif risk_class == "GIRR":
            by_name = self._of_curves()
        else:
            tenors = np.where(np.eye(len(self.tenors(risk_class, measure))), 1, own.get("tenors", 0) / 100)
            by_name = [tenors, names * tenors]
        return in_scenarios(np.array([[same, own.get("bases", 0) / 100 * same] for same in by_name]))

    def _of_curves(self) -> list[Floats]:
        """GIRR's correlations on one curve, and between two. Inflation and the basis come after the tenors."""
        own = self.section("GIRR")
        rates = _by_distance(list(map(float, self._rate_tenors("GIRR"))), own["decay"])
        rates = np.maximum(rates, own["least_correlation"] / 100)
        same, other = self._of_underlyings(rates), self._of_underlyings(own["names"] / 100 * rates)
        other[-2, -2], other[-1, -1] = own["names"] / 100, 0.0
        return [same, other]

    def _of_underlyings(self, rates: Floats) -> Floats:
        """The correlations between some rates, with a row and a column added for inflation and for the basis."""
        found = np.eye(len(rates) + 2)
        found[:-2, :-2], found[-2, :-2] = rates, self.section("GIRR")["inflation"] / 100
        found[:-2, -2] = found[-2, :-2]
        return found

    def default_weight(self, quality: str) -> float:
        """The weight of a rating. A tranche's weight is given as a fraction, in place of a rating."""
        weights = self.section("default")["weights"]
        return float(weights[quality] / 100 if quality in weights else quality)


def _with_euro(section: dict[str, Any], first: str, second: str) -> float | None:
    """The special figure of a currency that is pegged to the euro, if one of the two is that and the other the euro."""
    pegged: dict[str, float] = section.get("with_euro", {})
    return pegged.get(first) if second == "EUR" else pegged.get(second) if first == "EUR" else None
