"""Random sequences of loads, withdrawals, settings, sign-offs and runs. RISKDB_SEQUENCES says how many, or which."""

import os
import random
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from riskdb.corrections.rename import rename
from riskdb.corrections.withdraw import withdraw_prices
from riskdb.errors import RiskdbError
from riskdb.market import calendars
from riskdb.regulation.regimes import REGIMES
from riskdb.regulation.traffic_light import TrafficLight
from riskdb.store.figures.compliance import sign_off
from tests.conftest import firms
from tests.corrections import rule
from tests.corrections.ledger import Entry, Ledger, load
from tests.corrections.random_loads import DAYS, HELD, RandomLoads, first_load
from tests.firm import day

STEPS = 8
_ASKED = os.environ.get("RISKDB_SEQUENCES", "6")
SEEDS = [int(seed) for seed in _ASKED.split(",") if seed] if "," in _ASKED else range(int(_ASKED))


class Sequence:
    """One firm, and the ledger of what it has been given. A method named `step_...` does one thing to both."""

    def __init__(self, seed, firm, new_firms, monkeypatch):
        self.chance, self.firm, self.new_firms, self.monkeypatch = random.Random(seed), firm, new_firms, monkeypatch
        self.loads, self.ledger, self.closed = RandomLoads(self.chance), Ledger(), date.min
        self.renamings, self.missed_day = {}, None
        self.store(first_load())
        self.firm.run(last=self.chance.choice([None, None, HELD[20]]))

    def store(self, files, **options):
        print(options, {kind: rows[:3] for kind, rows in files.items()})
        if (number := load(self.firm, files, **options).load_id) is not None:
            self.ledger.entries[number] = Entry(files, is_merged="merge" in options)

    def run(self, **request):
        print(request)
        self.firm.run(**request)

    def step_load(self):
        draws = [name for name in dir(self.loads) if name.startswith("draw_")]
        draws += ["draw_price"] * 4 + ["draw_positions", "draw_portfolio", "draw_next_days"] * 2
        files = getattr(self.loads, self.chance.choice(draws))()
        self.store(files, **({"merge": True} if "portfolios" in files and self.chance.random() < 0.6 else {}))

    def step_withdraw(self):
        if candidates := self.ledger.in_force()[1:]:
            number = self.chance.choice(candidates)
            print(number)
            self.ledger.entries[self.firm.withdraw(number).load_id] = Entry({}, number)
            if number in self.renamings:
                original, former = self.renamings[number]
                self.renamed(original, former, max(self.ledger.entries))

    def step_withdraw_prices(self):
        factor, when = self.chance.choice(["A", "B", "EURUSD", "NEW", "LATE"]), self.chance.choice(DAYS[-50:])
        when = None if factor == "LATE" else when
        print(factor, when)
        rows = [row for row in self.ledger.rows("prices") if row["factor"] == factor and when in (None, row["date"])]
        number = withdraw_prices(self.firm.settings, factor, day(when), "a mistake").load_id
        self.ledger.entries[number] = Entry({"prices": [row | {"value": None} for row in rows]})

    def step_rename(self):
        original = self.chance.choice(list(self.loads.names))
        new = f"{self.chance.choice('AZ')} desk {len(self.ledger.entries)}"
        print(self.loads.names[original], new)
        number = rename(self.firm.settings, self.loads.names[original], new).load_id
        self.ledger.entries[number] = Entry({})
        self.renamed(original, new, number)

    def renamed(self, original, new, number):
        self.renamings[number] = original, self.loads.names[original]
        self.ledger.rename(self.loads.names[original], new)
        self.loads.names[original] = new

    def step_setting(self):
        """The database learns of a setting, as of an installed calendar, from the next run."""
        change = self.chance.choice([{"base_currency": "EUR"}, {"base_currency": "USD"}, {"carry_days": 1}])
        print(change)
        self.firm.settings = replace(self.firm.settings, **change)
        self.run(portfolios=self.chance.choice([[], [self.loads.portfolio()]]))

    def step_installed_calendar(self):
        self.missed_day, installed = np.datetime64(self.chance.choice(DAYS[-45:])), calendars._installed_sessions
        print(self.missed_day)
        self.monkeypatch.setattr(
            calendars,
            "_installed_sessions",
            lambda code, days, gone=self.missed_day: installed(code, days) & (days != gone),
        )
        self.run()

    def step_sign_off(self):
        self.closed = sign_off(self.firm.settings.database_url, day(self.chance.choice(HELD[5:28])))[0]
        print(self.closed)

    def step_run(self):
        first, last = sorted(self.chance.sample(HELD, 2))
        parts = {
            "first": first,
            "last": last,
            "portfolios": [self.loads.portfolio()],
            "reason": "asked",
            "outdated": True,
        }
        request = {key: value for key, value in parts.items() if self.chance.random() < 0.35}
        self.run(**{key: value for key, value in request.items() if key != "first" or "outdated" not in request})

    def take_step(self):
        weights = {"load": 14, "run": 7, "withdraw": 4, "sign_off": 2, "withdraw_prices": 1.5}
        weights |= {"rename": 1, "setting": 1, "installed_calendar": 0.5}
        (name,) = self.chance.choices(list(weights), list(weights.values()))
        print(f"- {name}", end=" ")
        try:
            getattr(self, f"step_{name}")()
        except RiskdbError as error:
            print("  refused:", error)
            assert name not in ("setting", "installed_calendar")

    def expected(self, found):
        """The views of a new database. It also runs through each earlier day on which the firm has statistics."""
        with self.new_firms() as make:
            new = make()
            own = self.firm.settings
            new.settings = replace(new.settings, base_currency=own.base_currency, carry_days=own.carry_days)
            self.ledger.load_into(new)
            for last in sorted({when for _, when, _ in found["statistics"]})[-3:-1]:
                with suppress(RiskdbError):
                    new.run(last=last)
            new.run()
            return rule.read(new, [*rule.FIGURES, *rule.INPUTS])


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_every_figure_is_right_or_listed_as_outdated(seed, firm, postgres, tmp_path, monkeypatch):
    # With short counts and averages, a correction's reach ends within the book's days.
    monkeypatch.setitem(vars(REGIMES["basel_1996"]), "traffic_light", TrafficLight(days=5))
    monkeypatch.setitem(vars(REGIMES["basel_1996"]), "average_days", 4)
    sequence = Sequence(seed, firm, lambda: firms(postgres, tmp_path), monkeypatch)
    views, answers, expected, inputs = [*rule.FIGURES, *rule.INPUTS], {}, None, None
    found = rule.read(firm, views)
    for number in range(STEPS + 1):
        moment, last_run = firm.rows("SELECT now(), max(run_id) FROM runs")[0]
        answers[moment], before, closed = rule.known_at(firm, moment), found, sequence.closed
        if number < STEPS:
            sequence.take_step()
        else:
            sequence.run(outdated=True, reason="Putting everything right")
        found = rule.read(firm, views)
        if inputs != (inputs := (len(sequence.ledger.entries), firm.settings, sequence.missed_day)):
            expected = sequence.expected(found)
        rule.assert_right_or_listed(firm, found, expected)
        rule.assert_restated(firm, before, found, closed, last_run)
    assert not firm.rows("TABLE outdated_figures")
    rule.assert_equal(found, expected)
    assert answers == {moment: rule.known_at(firm, moment) for moment in answers}


def test_the_rule_is_checked_on_every_view(firm):
    views = firm.rows("SELECT viewname FROM pg_views WHERE schemaname = 'reporting'")
    assert {name for (name,) in views} == {*rule.FIGURES, *rule.INPUTS, *rule.HISTORY}
