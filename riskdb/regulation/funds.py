"""The regimes of funds, which limit VaR and have no capital: UCITS (CESR/10-788) and the SEC's Rule 18f-4."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from statistics import NormalDist
from typing import NamedTuple

from riskdb.regulation.regime import REPORTED_CONFIDENCE, Capital, CapitalDays, Regime
from riskdb.regulation.traffic_light import TrafficLight

FUND_HORIZON = 20
LEAST_CONFIDENCE = 0.95
# A figure that is equal to its limit passes, however it was rounded.
ROUNDING = 1e-9
# The business days after it is found that a breach may last before it must be reported.
DAYS_TO_RETURN = 5
SECOND_REPORT = timedelta(30)
MOST_OVERSHOOTINGS = 4
# The names of all the findings on funds, the most urgent first.
FUND_FINDINGS = (
    "board_report",
    "var_limit",
    "back_within_limit",
    "overshootings",
    "short_history",
    "net_assets",
    "benchmark",
)


class FundTerms(NamedTuple):
    """What a portfolios file says of how a fund's VaR is tested. A `benchmark` selects the relative test."""

    benchmark: str | None = None
    var_confidence: float = REPORTED_CONFIDENCE
    var_days: int = FUND_HORIZON
    has_preferred_shares: bool = False


class Breach(NamedTuple):
    """A spell over the limit: the day on which it was found, and its business days so far, counting that one.

    `overdue_on` is the last of the days that the fund had to return in, once that has come.
    """

    since: date
    days: int = 1
    overdue_on: date | None = None

    def continued(self, day: date) -> "Breach":
        """The breach on the next business day."""
        return Breach(self.since, self.days + 1, day if self.days == DAYS_TO_RETURN else self.overdue_on)


class FundDay(NamedTuple):
    """One day of a fund. `used` is what its `limit` applies to: a percentage of net assets, or a ratio.

    used: NaN on a day that cannot be tested. Such a day does not end a breach.
    breach: the one that it is in on this day. `ended` is the one that it has come out of on this day.
    overshootings: the exceptions in the last 250 days.
    history: the days of history of its official model.
    """

    day: date
    terms: FundTerms
    used: float
    limit: float
    breach: Breach | None
    ended: Breach | None
    overshootings: int
    history: int


# The name of a finding, and what follows the fund's name in its message.
Finding = tuple[str, str]


def percentages(var: float, nav: float, benchmark_var: float, benchmark_value: float) -> tuple[float, float, float]:
    """A fund's VaR in percent of its net assets, its benchmark's in percent of its own value, and their ratio."""
    own, of_benchmark = 100 * var / nav if nav > 0 else math.nan, 100 * benchmark_var / benchmark_value
    return own, of_benchmark, own / of_benchmark if of_benchmark > 0 else math.nan


def is_over(used: float, limit: float) -> bool:
    return used > limit * (1 + ROUNDING)


@dataclass(frozen=True, kw_only=True)
class FundRegime(Regime):
    """A regime without capital. This one has no rules either, and those of regulators derive from it.

    `options` are the fields of FundTerms that it knows, beside the benchmark.
    """

    has_capital: bool = False
    traffic_light: TrafficLight = field(default_factory=lambda: TrafficLight(multipliers=(math.nan,)))
    least_history: int = 0
    least_mean_lag: float = 0
    options: tuple[str, ...] = ()

    def assess(self, days: CapitalDays) -> Capital:
        nothing = math.nan * days.multiplier
        return Capital(nothing, nothing, days.mean("var_10d", self.average_days))

    def limit(self, terms: FundTerms) -> float:
        """The most that VaR may be, in percent of net assets or as a multiple of the benchmark's. NaN is no limit."""
        return math.nan

    def findings(self, today: FundDay) -> Iterator[Finding]:
        """What the rules ask a person to do about a day."""
        if today.history < self.least_history:
            yield (
                "short_history",
                f"has a model with {today.history} days of history, and {self.name} asks for "
                f"{self.least_history_in_words}. Give it a window of at least {self.least_history}.",
            )
        if today.breach:
            used, limit = today.used, today.limit
            if math.isnan(used):
                excess = "not known to be back within its limit, since this day cannot be tested"
            elif today.terms.benchmark:
                excess = f"{used:.3f} times its benchmark's, against a limit of {limit:g} times"
            else:
                excess = f"{used:.2f}% of net assets, against a limit of {limit:.2f}%"
            yield (
                "var_limit",
                f"is in breach: its VaR is {excess}. This is business day {today.breach.days} of the breach, which "
                f"was found on {today.breach.since}. Bring it back within the limit promptly.",
            )


@dataclass(frozen=True, kw_only=True)
class Ucits(FundRegime):
    def limit(self, terms: FundTerms) -> float:
        """At another level or horizon, the absolute limit is rescaled as independent normal returns would be."""
        if terms.benchmark:
            return 2.0
        own, usual = map(NormalDist().inv_cdf, (terms.var_confidence, REPORTED_CONFIDENCE))
        return 20 * (own / usual) * math.sqrt(terms.var_days / FUND_HORIZON)

    def findings(self, today: FundDay) -> Iterator[Finding]:
        yield from super().findings(today)
        if today.overshootings > MOST_OVERSHOOTINGS:
            yield (
                "overshootings",
                f"has {today.overshootings} overshootings, which is more than {MOST_OVERSHOOTINGS} in a year. Report "
                "them to senior management at least quarterly and, where it applies, to the regulator half-yearly.",
            )


@dataclass(frozen=True, kw_only=True)
class Sec18f4(FundRegime):
    def limit(self, terms: FundTerms) -> float:
        usual, with_preferred_shares = (2.0, 2.5) if terms.benchmark else (20.0, 25.0)
        return with_preferred_shares if terms.has_preferred_shares else usual

    def findings(self, today: FundDay) -> Iterator[Finding]:
        yield from super().findings(today)
        if (breach := today.breach) and breach.overdue_on:
            yield (
                "board_report",
                f"was still in breach on {breach.overdue_on}, five business days after {breach.since}. Tell "
                "the board in writing how and when it will return, and analyse the cause. Form N-RN is due on "
                f"{next_filing_day(breach.overdue_on)} (unconfirmed), and a second report to the board by "
                f"{breach.since + SECOND_REPORT}.",
            )
        if today.ended and today.ended.overdue_on:
            yield (
                "back_within_limit",
                f"is back within its VaR limit on {today.day}, after the breach that was found on {today.ended.since}. "
                "A second Form N-RN gives the day of return (unconfirmed).",
            )


def next_filing_day(day: date) -> date:
    """The next weekday that is no federal holiday."""
    import holidays

    following: date = holidays.country_holidays("US").get_nth_working_day(day, 1)
    return following


NONE = FundRegime(name="none")
UCITS = Ucits(name="ucits", least_history=250, options=("var_confidence", "var_days"))
SEC_18F4 = Sec18f4(
    name="sec_18f4", least_history=750, least_history_in_words="three years", options=("has_preferred_shares",)
)
