"""The registry of the kinds of input."""

from riskdb.ingest.kinds import (
    actions,
    aliases,
    charges,
    crif,
    dividends,
    factors,
    holidays,
    instruments,
    issuers,
    limits,
    models,
    nav,
    pnl,
    portfolios,
    positions,
    prices,
    proxies,
    rulings,
    scenario_pnl,
    splits,
    stresses,
    tags,
    var,
)

# Each kind may name what those before it define, so loads and the inbox take them in this order.
KINDS = {
    kind.name: kind
    for kind in (
        factors.FACTORS,
        prices.PRICES,
        splits.SPLITS,
        dividends.DIVIDENDS,
        actions.ACTIONS,
        proxies.PROXIES,
        instruments.INSTRUMENTS,
        aliases.ALIASES,
        holidays.HOLIDAYS,
        models.MODELS,
        portfolios.PORTFOLIOS,
        positions.POSITIONS,
        tags.TAGS,
        scenario_pnl.SCENARIO_PNL,
        crif.CRIF,
        issuers.ISSUERS,
        nav.NAV,
        pnl.PNL,
        var.VAR,
        stresses.STRESSES,
        limits.LIMITS,
        charges.CHARGES,
        rulings.RULINGS,
    )
}
