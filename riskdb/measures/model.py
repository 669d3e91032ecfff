"""A model: a method with its settings."""

from dataclasses import dataclass, replace

# A series' first changes have too little past, and share the forecast made from all of them.
SEED_CHANGES = 20
HORIZON = 10


@dataclass(frozen=True)
class Garch:
    """The settings of a GARCH model, with `p` lags of the squared residual and `q` of the variance."""

    mean: str = "zero"
    innovations: str = "normal"
    asymmetric: bool = False
    p: int = 1
    q: int = 1
    refit: int = 20


@dataclass(frozen=True)
class Volatility:
    """A forecast from up to `lookback` changes. `decay` weighs them by age; in a model that has no such weights, it is
    that of the forecast which stands in where the model has none.

    state: the kernel's variables, each a factor or two factors whose difference is taken.
    quotes: pairs of a factor and the factor that quotes its implied volatility.
    """

    model: str
    decay: float
    lookback: int
    garch: Garch | None = None
    state: tuple[tuple[str, ...], ...] = ()
    bandwidth: float | None = None
    quotes: tuple[tuple[str, str], ...] = ()
    warn_above: float | None = None

    @property
    def reach(self) -> int:
        return max(self.lookback, SEED_CHANGES) + (self.garch.refit if self.garch else 0) + bool(self.state)

    @property
    def consulted(self) -> set[str]:
        """The factors whose levels it reads."""
        return {name for variable in self.state for name in variable} | {quote for _, quote in self.quotes}


@dataclass(frozen=True)
class Rescaling:
    """Hull and White's: a past change times today's volatility over that day's, the ratio at most `max_scale`."""

    volatility: Volatility
    max_scale: float
    oldest: int | None = None


@dataclass(frozen=True)
class Covariance:
    """Weighted scenarios whose second moments are the volatility model's covariance."""

    volatility: Volatility
    correction: str | None = None


@dataclass(frozen=True)
class Tail:
    """How many losses Hill's estimator takes: `size`, or as the bootstrap finds every `refit` days."""

    size: int | None
    refit: int


@dataclass(frozen=True)
class Simulation:
    """Normal or Student-t draws from the set's covariance; or, with `tail`, draws from each factor's fitted tails."""

    count: int
    seed: int
    df: float | None = None
    tail: Tail | None = None
    covariance_window: int = 0


@dataclass(frozen=True)
class ScenarioSet:
    """How a model makes its scenarios. Models with equal sets share one revaluation.

    It starts from `window` changes, each over `span` days and `step` days after the last; `per_day` scales them back
    to one day. They end on the as-of day, or on the latest of every `anchor` days. `demean` is the decay of the
    weights of the mean that is taken off. `reverting` stretches each factor to `days_ahead` by its mean reversion.
    With `least`, a factor needs only that many changes; it has as many whole hundreds as it can, and NaN before.
    """

    window: int
    rescaling: Rescaling | None = None
    demean: float | None = None
    span: int = 1
    step: int = 1
    per_day: bool = False
    anchor: int = 1
    covariance: Covariance | None = None
    simulation: Simulation | None = None
    reverting: bool = False
    least: int = 0
    days_ahead: int = HORIZON

    @property
    def needs(self) -> int:
        """How many daily changes, through the as-of day, a factor must have."""
        return self.least or self.uses

    @property
    def uses(self) -> int:
        return (self.window - 1) * self.step + self.span

    @property
    def reach(self) -> int:
        """How many daily changes, back from the as-of day, can affect the scenarios."""
        source = self.rescaling or self.covariance
        refit = self.simulation.tail.refit if self.simulation and self.simulation.tail else 1
        return self.uses + self.step * ((source.volatility.reach if source else 0) + self.anchor + refit - 2)

    @property
    def count(self) -> int:
        return self.simulation.count if self.simulation else self.window

    @property
    def is_joint(self) -> bool:
        """Whether a factor's scenarios depend on the other factors, and so must be made for each portfolio's own."""
        return bool((self.covariance and self.covariance.correction) or (self.simulation and self.simulation.tail))

    @property
    def is_as_it_happened(self) -> bool:
        """Whether each scenario is one past day as it was, so that a P&L for each date is all that the set needs."""
        return self == ScenarioSet(self.window, anchor=self.anchor)

    @property
    def observed(self) -> "ScenarioSet":
        """The past changes that the set is made from."""
        return replace(self, covariance=None, simulation=None)


@dataclass(frozen=True)
class Model:
    """A method with its settings. `volatility` is the one that applies to the portfolio's P&L.

    `horizon` is the days that its `scaling` takes VaR to. It is ten, except where a fund's VaR is computed.
    """

    method: str
    scenarios: ScenarioSet
    confidences: tuple[float, ...]
    quantile: str = "interpolated"
    decay: float = 1.0
    volatility: Volatility | None = None
    ddof: int = 0
    distribution: str = "normal"
    df: float | None = None
    tail: Tail | None = None
    scaling: str = "sqrt"
    horizon: int = HORIZON

    @property
    def factor_volatility(self) -> Volatility | None:
        source = self.scenarios.rescaling or self.scenarios.covariance
        return source.volatility if source else None

    @property
    def consulted(self) -> set[str]:
        """The factors that it reads whatever a portfolio holds."""
        return self.factor_volatility.consulted if self.factor_volatility else set()

    @property
    def garch(self) -> Garch:
        """The GARCH that is fitted to the portfolio's P&L, if any is."""
        volatility = self.volatility or self.factor_volatility
        return (volatility and volatility.garch) or Garch()

    @property
    def ten_day_scenarios(self) -> ScenarioSet:
        """The set that ten-day VaR comes from. No other of the model's needs more history."""
        if self.scaling in ("overlapping", "non_overlapping"):
            step = self.horizon if self.scaling == "non_overlapping" else 1
            return replace(self.scenarios, span=self.horizon, step=step, per_day=False)
        if self.scaling == "mean_reverting":
            return replace(self.scenarios, reverting=True, days_ahead=self.horizon)
        return self.scenarios

    def calibrated_on(self, days: int) -> "Model":
        """The model with a period of so many days as its window. Equal weights then cover the whole of that."""
        old, window = self.scenarios, days // self.scenarios.step

        def volatility(own: Volatility) -> Volatility:
            return replace(own, lookback=window if own.model == "equal" else min(own.lookback, window))

        def tail(own: Tail | None) -> Tail | None:
            return own and replace(own, size=own.size and min(own.size, window // 2))

        new = replace(old, window=window, least=0)
        if old.rescaling and old.rescaling.oldest:
            new = replace(new, rescaling=replace(old.rescaling, oldest=min(old.rescaling.oldest, window)))
        if old.covariance:
            new = replace(new, covariance=replace(old.covariance, volatility=volatility(old.covariance.volatility)))
        if old.simulation:
            recent = min(old.simulation.covariance_window, window)
            new = replace(
                new, simulation=replace(old.simulation, tail=tail(old.simulation.tail), covariance_window=recent)
            )
        # A year has too few ten-day changes that do not overlap.
        scaling = "overlapping" if self.scaling == "non_overlapping" else self.scaling
        own_volatility = self.volatility and volatility(self.volatility)
        return replace(self, scenarios=new, volatility=own_volatility, tail=tail(self.tail), scaling=scaling)

    @property
    def needs(self) -> int:
        return self.ten_day_scenarios.needs

    @property
    def counts_days(self) -> bool:
        """Whether its figures depend on a day's number in the calendar, as its refits and its random draws do."""
        scenarios, volatility = self.ten_day_scenarios, self.factor_volatility
        is_refitted = self.reach > scenarios.reach or bool(volatility and volatility.garch)
        return is_refitted or scenarios.step > 1 or scenarios.simulation is not None

    @property
    def reach(self) -> int:
        is_fitted = self.scaling == "garch" or (self.volatility and self.volatility.garch)
        anchor = max(self.tail.refit if self.tail else 1, self.garch.refit if is_fitted else 1)
        return replace(self.ten_day_scenarios, anchor=anchor).reach
