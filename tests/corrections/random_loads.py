"""A small book, and a random load of every kind for it. A method named `draw_...` gives the files of one load."""

import pandas as pd

from tests import books

PRICES = books.trading(290)["prices"][["A", "B", "C", "EURUSD", "USDJPY", "VOL", "US 3M", "US 10Y"]]
PRICES = PRICES.assign(NEW=(books.prices(5, 290, 0).B[-45:] * 2).round(4))
PRICES = PRICES.assign(SOFR=PRICES["US 3M"] + 0.5, CLEAN=(99 - PRICES["US 10Y"])[-40:])
DAYS = [str(day.date()) for day in PRICES.index]
# Positions begin on the first of these days, and the first load has prices for all but the last few.
HELD, WITHHELD = DAYS[-36:], 6
MODELS = {
    "plain": 'method = "historical", confidence = [0.99, 0.9], window = {}',
    "aged": 'method = "age_weighted", decay = 0.9, window = {}',
    "scaled": 'method = "volatility_weighted", volatility = {{ lookback = 4 }}, window = 20',
    "normal": 'method = "parametric", window = {}',
}
HOLDINGS = "A", "B", "C", "NEW", "Fund", "Note", "Call", "EUR", "Ticker", "LATE", "Swap", "Quoted", "Barrier"
STRESS_PERIOD = {"stress_from": DAYS[-80], "stress_to": DAYS[-45]}


def price_rows(table):
    values = table.stack().dropna()
    return [{"date": str(day.date()), "factor": name, "value": value} for (day, name), value in values.items()]


def table(header, *lines):
    return [dict(zip(header.split(","), line.split(","), strict=True)) for line in lines]


def first_load():
    return {
        "prices": price_rows(PRICES[:-WITHHELD]),
        "factors": table(
            "factor,kind,currency,curve,tenor,proxy",
            "A,,USD,,,",
            "C,,JPY,,,",
            "NEW,,,,,B",
            "VOL,vol,,,,",
            "US 3M,rate,USD,UST,3M,",
            "US 10Y,rate,USD,UST,10Y,",
        ),
        "instruments": table(
            "instrument,type,factor,multiplier,coupon,frequency,maturity,curve,right,strike,vol",
            "Fund,linear,B,10,,,,,,,",
            "Note,bond,,,3,2,2028-06-01,UST,,,",
            "Call,option,A,10,,,2023-06-16,UST,call,50,VOL",
        )
        + table(
            "instrument,type,coupon,frequency,start,maturity,curve,index,price,calendar",
            f"Swap,swap,1,12,{DAYS[-70]},2024-01-19,UST,SOFR,,",
            "Quoted,bond,2,12,,2025-01-27,UST,,CLEAN,USGS",
        )
        + table(
            "instrument,type,factor,right,strike,vol,curve,start,maturity,barrier,barrier_type",
            f"Barrier,barrier_option,A,call,30,VOL,UST,{HELD[5]},2023-06-16,{0.9 * PRICES.A[-36:].min():.1f},down_out",
        ),
        "aliases": table("alias,instrument", "Ticker,A"),
        "models": [{"name": name, "terms": MODELS[name].format(8)} for name in ("plain", "aged")],
        "portfolios": [
            {"portfolio": "Firm", "regime": "basel_1996", **STRESS_PERIOD},
            {"portfolio": "Europe", "parent": "Firm", "currency": "EUR", "calendar": "XNYS", "regime": "basel_1996"},
            {"portfolio": "Paris", "parent": "Europe", "regime": "eu"},
            {"portfolio": "US", "parent": "Firm", "regime": "basel_1996", "standardised_rules": "basel"},
            {"portfolio": "Alone", "calendar": "weekdays", "regime": "basel_1996"},
        ],
        "positions": table(
            "date,portfolio,instrument,quantity,amount",
            f"{HELD[0]},Paris,C,100,",
            f"{HELD[0]},Paris,Ticker,,4000",
            f"{HELD[0]},US,Note,5000,",
            f"{HELD[0]},US,Fund,20,",
            f"{HELD[12]},US,Call,30,",
            f"{HELD[12]},US,Fund,20,",
            f"{HELD[3]},Alone,NEW,100,",
            f"{HELD[3]},Alone,Swap,9000,",
            f"{HELD[0]},Paris,Quoted,2000,",
            f"{HELD[0]},US,Barrier,20,",
        ),
        "limits": table("portfolio,measure,limit", "US,var_1d,90", "Firm,var_10d,500"),
    }


class RandomLoads:
    """`names` has the present name of each portfolio of the first load."""

    def __init__(self, chance):
        self.chance, self.pick = chance, chance.choice
        self.names = {row["portfolio"]: row["portfolio"] for row in first_load()["portfolios"]}
        self.priced = len(DAYS) - WITHHELD

    def portfolio(self):
        return self.pick(list(self.names.values()))

    def day(self):
        return self.pick(HELD)

    def dated(self):
        return {"effective_from": self.pick(["", HELD[9], HELD[20]])}

    def draw_next_days(self):
        first, self.priced = min(self.priced, len(DAYS) - 1), self.priced + self.pick([1, 1, 3])
        return {"prices": price_rows(PRICES[first : self.priced])}

    def draw_price(self):
        """A hundredfold value is blocked, and a negative one makes its holders fail."""
        factor = self.pick(list(PRICES))
        day = self.pick(DAYS[self.priced - (30 if factor == "NEW" else self.pick([30, 30, 90])) : self.priced])
        value = PRICES[factor].ffill()[day] * self.pick([0.8, 0.9, 0.97, 1.04, 1.1, 100, -0.3])
        return {"prices": [{"date": day, "factor": factor, "value": round(value, 4)}]}

    def draw_new_factor(self):
        name, level = self.pick([("LATE", 30), ("GBPUSD", 1.3), ("EURJPY", 121)])
        values = books.prices(self.chance.randrange(9), 290, 0).A[self.pick([-70, -25]) : self.priced] / 50 * level
        return {"prices": price_rows(pd.DataFrame({name: values.round(4)}))}

    def draw_factor(self):
        terms = self.pick(
            [
                {"currency": self.pick(["", "EUR", "JPY", "GBp"])},
                {"shock": self.pick(["", "log", "absolute"])},
                {"proxy": self.pick(["", "A"])},
                {"risk_class": self.pick(["", "commodity"])},
                {"liquidity_horizon": self.pick(["", "60"])},
                {"reduced_set": self.pick(["", "yes", "no"])},
                {"modellable": self.pick(["", "no", "no"])},
            ]
        )
        return {"factors": [{"factor": self.pick(["B", "C", "NEW"]), **terms}]}

    def draw_instrument(self):
        row = self.pick(
            [
                {"instrument": "Fund", "factor": self.pick(["A", "B", "C"])},
                {"instrument": "Fund", "multiplier": self.pick(["", "5"])},
                {"instrument": "Note", "maturity": self.pick([HELD[15], "2030-06-01"])},
                {"instrument": "Call", "strike": self.pick([45, 55])},
                {"instrument": "Unheld", "type": "linear", "factor": "A"},
            ]
        )
        return {"instruments": [row]}

    def draw_alias(self):
        return {"aliases": [{"alias": "Ticker", "instrument": self.pick(["A", "B", "Fund"]), **self.dated()}]}

    def draw_split(self):
        """The prices show no split of 3, so they are taken to be adjusted for it."""
        row = {"date": self.pick(HELD[5:25:9]), "factor": self.pick("BC"), "ratio": self.pick([1, 1.1, 3])}
        return {"splits": [row]}

    def draw_dividend(self):
        return {
            "dividends": [{"date": self.pick(DAYS[-60::7]), "factor": self.pick("AB"), "amount": self.pick([0, 0.9])}]
        }

    def draw_action(self):
        """Each kind has one day, since a share cannot be delisted or renamed twice."""
        row = self.pick(
            [
                {
                    "date": HELD[14],
                    "factor": "B",
                    "kind": "spin_off",
                    "ratio": self.pick([0.01, 0.03]),
                    "new_factor": "NEW",
                },
                {"date": HELD[22], "factor": "C", "kind": "delisting", "amount": self.pick([0, 800])},
                {"date": HELD[8], "factor": "A", "kind": "roll", "amount": self.pick([-1, 1.5])},
                {"date": HELD[18], "factor": "A", "kind": "rename", "new_factor": "NEW"},
            ]
        )
        return {"actions": [row | {"status": self.pick(["", "", "", "cancelled"])}]}

    def draw_proxy(self):
        return {
            "proxies": [
                {"risk_class": "equity", "currency": self.pick(["", "USD"]), "proxy": self.pick(["", "A", "B"])}
            ]
        }

    def draw_nav(self):
        return {
            "nav": [{"date": self.pick(HELD[::6]), "portfolio": self.portfolio(), "nav": self.pick([900, 2500, 9000])}]
        }

    def draw_fund(self):
        names = list(self.names.values())
        fund, benchmark = self.chance.sample(names, 2)
        terms = {"regime": self.pick(["ucits", "sec_18f4", "none"]), "benchmark": self.pick(["", benchmark])}
        return {"portfolios": [{"portfolio": fund, **terms, "max_unmodelled": self.pick(["", 30, 90]), **self.dated()}]}

    def draw_holiday(self):
        row = {"calendar": self.pick(["XNYS", "weekdays", "USGS"]), "date": self.pick(DAYS[-50::4])}
        return {"holidays": [row | {"status": self.pick(["closed", "closed", "open", "usual"])}]}

    def draw_positions(self):
        head = {"date": self.pick(HELD[::3]), "portfolio": self.pick([*self.names.values(), "Opened"])}
        if self.chance.random() < 0.2:
            return {"positions": [head | {"instrument": "A", "quantity": 0}]}
        sizes = {"A": {"amount": 3000}, "Note": {"quantity": 4000}, "EUR": {"quantity": 3000}}
        held = self.chance.sample(HOLDINGS, 2)
        return {"positions": [head | {"instrument": name} | sizes.get(name, {"quantity": 80}) for name in held]}

    def draw_portfolio(self):
        """A parent is taken from those listed earlier, so that the tree has no cycle."""
        names = list(self.names.values())
        at = self.chance.randrange(len(names))
        terms = {
            "parent": self.pick(["", *names[:at]]),
            "currency": self.pick(["", "USD", "EUR"]),
            "calendar": self.pick(["", "XNYS", "weekdays", "A"]),
            "model": self.pick(["", "aged"]),
            "regime": self.pick(["", "basel_1996", "basel_1996", "basel_2.5", "us", "eu", "frtb", "frtb_standardised"]),
        }
        some = dict(self.chance.sample(sorted(terms.items()), self.pick([1, 2, 5])))
        return {"portfolios": [{"portfolio": names[at], **some, **self.pick([{}, STRESS_PERIOD]), **self.dated()}]}

    def draw_standardised(self):
        terms = {"standardised_rules": self.pick(["", "basel", "eu"]), "fx_relief": self.pick(["", "no"])}
        terms["regime"] = self.pick(["", "frtb", "frtb_standardised"])
        return {"portfolios": [{"portfolio": self.portfolio(), **terms, **STRESS_PERIOD, **self.dated()}]}

    def draw_crif(self):
        """Amounts of zero end a portfolio's sensitivities."""
        head = {"date": self.pick(HELD[::5]), "portfolio": self.pick([*self.names.values(), "Structured"])}
        head |= {"AmountCurrency": self.pick(["USD", "USD", "EUR"]), "Amount": self.pick([0, -700, 2000, 5000])}
        rows = table("RiskType,Qualifier,Bucket,Label1,Label2", "EQ_DELTA,A,5,,SPOT", "GIRR_DELTA,EUR,,5,ESTR")
        return {"crif": [head | row for row in rows]}

    def draw_issuer(self):
        terms = self.pick([{"bucket": self.pick(["", 3, 5])}, {"rating": self.pick(["", "A"])}, {"in_crif": "yes"}])
        return {"issuers": [{"instrument": self.pick(["A", "B", "C", "Note", "Barrier"]), **terms}]}

    def draw_models(self):
        since = self.dated()["effective_from"]
        rows = []
        for name in self.chance.sample(list(MODELS), self.pick([1, 2, 2])):
            terms = MODELS[name].format(self.pick([8, 8, 12])) + f", effective_from = {since}" * bool(since)
            rows.append({"name": name, "terms": terms + ", portfolios = []" * (self.chance.random() < 0.1)})
        return {"models": rows}

    def draw_stress(self):
        terms = self.pick([{"from": DAYS[-60], "to": self.day()}, {"risk_class": "equity", "percent": -20}, {}])
        return {"stresses": [{"stress": "Crash", "from": "", "to": "", **terms}]}

    def draw_limit(self):
        row = {"portfolio": self.portfolio(), "measure": "var_1d", "limit": self.pick([50, 120, "2%", "none"])}
        row |= self.pick([{}, {}, {"measure": "dv01"}, {"measure": "delta", "factor": "A"}])
        return {"limits": [row | self.dated()]}

    def draw_tag(self):
        return {
            "tags": [{"instrument": self.pick(HOLDINGS[:6]), "tag": "sector", "value": self.pick(["", "Oil", "Gas"])}]
        }

    def draw_vectors(self):
        """Vectors of zero end a portfolio's, and some lack a day of the window."""
        portfolio, size, first = (
            self.pick([*self.names.values(), "Exotics"]),
            self.pick([0, 40, 90]),
            self.pick([-30, -14]),
        )
        return {
            "scenario_pnl": [
                {"date": DAYS[at], "portfolio": portfolio, "instrument": "Exotic", "scenario_date": when}
                | {"pnl": size * self.chance.uniform(-1, 1), "market_value": size}
                for at in range(first, first + self.pick([1, 8]))
                for when in DAYS[at - self.pick([5, 20, 20, 70]) : at + 1]
            ]
        }

    def draw_pnl(self):
        head = {"portfolio": self.portfolio(), self.pick(["actual", "hypothetical"]): self.pick([-900, 5])}
        return {"pnl": [head | {"date": day} for day in self.chance.sample(HELD[:-WITHHELD], 3)]}

    def draw_var(self):
        head = {"portfolio": self.portfolio(), "model": "vendor", "confidence": 0.99, "var_1d": self.pick([10, 1000])}
        return {"var": [head | {"date": day} for day in HELD[self.pick([2, 15]) : self.pick([20, 28])]]}

    def draw_charge(self):
        row = {"date": self.day(), "portfolio": self.portfolio(), "charge": "default"}
        return {"charges": [row | {"amount": self.pick([0, 700])}]}

    def draw_ruling(self):
        terms = self.pick([{"multiplier": 3.9}, {"multiplier": 0}, {"base_multiplier": 3.5}, {"disregard": "both"}])
        return {"rulings": [{"date": self.day(), "portfolio": self.portfolio(), "reason": "A letter", **terms}]}
