import pandas as pd
import pytest

from riskdb import api
from tests import books

GRID = """
["=plain <b>"]
method = "historical"
window = [30, 40]
confidence = [0.9, 0.95]

[scaled]
method = "volatility_weighted"
window = 40
confidence = 0.9
"""


def study(firm, *arguments, out="out", **variables):
    done = firm.command("study", *arguments, "--out", firm.settings.home / out, **variables)
    return done, pd.read_csv(firm.settings.home / out / "scores.csv")


def test_stored_portfolios_get_the_statistics_of_a_run_and_nothing_is_published(firm):
    models = books.MODELS.replace("window = 60", "window = 40").replace("window = 50", "window = 40")
    firm.load(**books.book() | {"models": models})
    before = firm.row_counts()
    done, scores = study(firm, RISKDB_BATCH_MEMORY="150kB")
    assert firm.row_counts() == before and "4 stored portfolios" in done.stdout
    firm.run()
    both = firm.view("statistics", "period = 'all' AND test IN ('pinball', 'kupiec_pof', 'mean_relative_bias')")
    both = both.pivot(index=["portfolio", "model", "confidence"], columns="test", values="statistic")
    found = scores.set_index(both.index.names).loc[both.index, both.columns]
    assert len(both) == 20 and found.to_numpy() == pytest.approx(both.to_numpy(float), rel=1e-9)

    _, part = study(firm, "--portfolio", "Paris", "--from", "2021-06-01", "--to", "2021-06-30")
    days = firm.value(
        "SELECT count(*) FROM pnl WHERE portfolio = 'Paris' AND as_of BETWEEN '2021-06-01' AND '2021-06-30'"
    )
    assert set(part.portfolio) == {"Paris"} and set(part.observations) == {days}


def test_random_portfolios_with_a_grid(firm):
    prices = books.prices(holidays=0).drop(columns="OIL")
    folder = firm.folder(prices=prices, models=GRID)
    arguments = folder / "models.toml", "--random", 7, "--size", 2, "--seed", 3
    done, scores = study(firm, *arguments, "--prices", folder / "prices.csv")
    amounts = pd.read_csv(firm.settings.home / "out/amounts.csv", index_col=0)
    assert ((amounts != 0).sum(axis=1) == 2).all() and len(scores) == 7 * 5
    model = {"m": {"method": "volatility_weighted", "window": 40}}
    expected = api.compare(prices.pct_change()[1:], model, confidence=0.9, amounts=amounts.loc["random 5"])
    assert scores.query("model == 'scaled' and portfolio == 'random 5'").fz0.item() == pytest.approx(
        expected.fz0.item()
    )

    ranking = pd.read_csv(firm.settings.home / "out/ranking.csv").query("confidence == 0.9").set_index("model")
    losses = scores.query("confidence == 0.9").pivot(index="portfolio", columns="model", values="pinball")
    ratios = losses.div(losses["'=plain <b> window=30"], axis=0).mean().sort_values()
    assert ranking.loss_ratio.to_dict() == pytest.approx(ratios.to_dict()) and ranking.index.equals(ratios.index)
    assert "=plain <b> window=40" in done.stdout
    assert (
        "plain \\u0026lt;b" in (page := (firm.settings.home / "out/charts.html").read_text()) or "plain &lt;b" in page
    )

    firm.load(prices=prices)
    assert study(firm, *arguments, out="again", RISKDB_WORKERS=1)[1].equals(scores)


def test_what_is_left_out_is_counted(firm):
    prices = books.prices(holidays=0)[["A", "B"]]
    prices.iloc[80:90, 0] = None
    folder = firm.folder(prices=prices, models=GRID)
    done, scores = study(firm, folder / "models.toml", "--random", 1, "--prices", folder / "prices.csv")
    assert set(scores.left_out) == {40} and "40 portfolio-days are left out" in done.stderr


def test_wrong_use_is_named(firm):
    folder = firm.folder(prices=books.prices(), models=GRID.replace("[30, 40]", "[30, 1]"))
    random = "--random", 2, "--prices", folder / "prices.csv"
    for arguments, status, message in [
        (["hendricks"], 1, 'Did you mean "hendricks_1996"'),
        (["hendricks_1996"], 2, "go together"),
        (["hendricks_1996", "--data", folder], 1, "has no fx_1980_1998.csv"),
        (["--size", 3], 2, "go with --random"),
        ([folder / "models.toml", *random], 1, "models.toml line 4"),
        ([*random, "--factor", "A"], 1, "the models need 502 days"),
        ([*random, "--factor", "Z*"], 1, 'No factor with prices matches "Z*"'),
        ([], 1, "There are no prices"),
    ]:
        assert message in firm.command("study", *arguments, "--out", folder / "out", status=status).stderr
