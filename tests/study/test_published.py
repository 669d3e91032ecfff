"""The limits on agreement with the papers. `make validate` runs every study at its full size."""

import os

import numpy as np
import pandas as pd
import pytest

from riskdb.engine.cluster import SYNCHRONOUS
from riskdb.evaluation.scores import mean_capital
from riskdb.settings import Settings
from riskdb.study.blended import study_blended
from riskdb.study.published import study_published

IS_FULL = bool(os.environ.get("RISKDB_FULL_STUDIES"))


@pytest.fixture
def study(reference, request, tmp_path):
    def run(name, count=None):
        settings = Settings(tmp_path, dask_scheduler=request.getfixturevalue("scheduler") if IS_FULL else SYNCHRONOUS)
        found = study_published(settings, name, reference / "data", None if IS_FULL else count, 0, lambda *_: None)
        assert found.published.ours.notna().all() and found.published.within.dropna().all()
        return found, pd.read_csv(reference / f"published/{name}.csv")

    return run


def beside(printed, ours, keys, column="value"):
    """The reference's rows, each with our figure. What riskdb shows as published must be the reference's too."""
    both = printed.merge(ours, on=keys, validate="one_to_one")
    assert both.published.tolist() == both[column].tolist()
    return both.assign(gap=(both.ours - both[column]).abs().round(9))


@pytest.mark.long
def test_hull_and_white(study):
    found, printed = study("hull_white_1998")
    printed["model"] = printed.method + printed.demean.map({True: " demeaned", False: ""})
    printed["series"] = printed.series.replace("FX_AVERAGE", "currencies")
    both = beside(printed, found.published, ["measure", "series", "confidence", "model"])
    index = both.query("series == 'SP500'").groupby("measure").gap.max()
    assert (index[["tail_percent", "mae_100", "ljung_box_15"]] <= [0.07, 0.05, 2.5]).all()
    assert set(found.scores.query("portfolio == 'SP500'").observations) == {1924}
    currencies = both.query("series == 'currencies' and not demean").groupby(["measure", "confidence"])
    gaps = currencies.gap.max()
    assert (gaps["tail_percent"][[0.99, 0.95]] <= [0.15, 0.35]).all() and (
        gaps["mae_100"][[0.99, 0.95]] <= [0.1, 0.35]
    ).all()
    assert both.method[currencies.ours.idxmax()["ljung_box_15"]].tolist() == ["historical"] * 2


def test_hendricks(study):
    found, printed = study("hendricks_1996", 200)
    both = beside(
        printed.rename(columns={"criterion": "measure"}), found.published, ["measure", "confidence", "model"], "mean"
    )
    assert len(both) == 216 and (both.gap <= 2 * both.sd.clip(lower=0.001)).all()
    assert both.query("measure == 'fraction_covered'").gap.max() <= 0.005


@pytest.mark.long
def test_danielsson_and_de_vries(study):
    found, printed = study("danielsson_de_vries_2000", 20)
    figures = dict(list(found.published.groupby("measure")))
    both = beside(printed, figures["exceptions_in_1000"], ["model", "confidence"], "mean_exceptions_per_1000_days")
    assert len(both) == 40 and (both.gap <= both.sd).all() and set(found.scores.observations) == {1000}
    assert figures["mean_estimate"].ours.tolist() == pytest.approx([8.90, 10.92, 12.32], rel=0.06)
    assert (figures["sd_of_estimate"].ours / [1.64, 2.43, 3.02] <= 1.5).all()
    assert figures["tail_index"].ours.item() == pytest.approx(2.48, abs=0.005)


def test_allen_boudoukh_and_saunders(study):
    found, printed = study("allen_boudoukh_saunders_2004")
    both = beside(printed, found.published, ["measure", "series", "confidence", "model"])
    gaps = both.groupby([both.series == "SP500", "measure"]).gap.max()
    assert len(both) == 72 and (gaps <= [1.1, 0.8, 0.25, 0.35]).all()


@pytest.mark.long
def test_lin_and_chang_chien(study):
    found, printed = study("lin_chang_chien_2002")
    rates = found.published.query("confidence == 0.99")
    assert sorted(rates.published) == sorted((100 * printed.exceptions_99 / 7108).round(2))
    misses = (rates.ours - 1).abs().groupby(rates.model.str.split().str[0]).mean()
    assert misses["garch"] < misses["historical"]


@pytest.mark.skipif(not IS_FULL, reason="make validate runs it")
def test_the_blended_model_keeps_its_lead(reference, scheduler, tmp_path):
    found = study_blended(Settings(tmp_path, dask_scheduler=scheduler), reference / "data", None, 0, lambda *_: None)
    summary = found.tables["summary"].set_index("model")
    ours, rivals = summary.loc["blended"], summary.drop("blended")
    assert ours.pinball <= 0.98 * rivals.pinball.min() and ours.fz0 < rivals.fz0.min()
    assert ours.passes >= 0.9 and 0.85 <= ours.exceptions <= 1.1 and ours.capital <= 0.92


def test_the_blended_study_on_two_months(firm, reference, tmp_path):
    for name in ("stocks", "indices", "fx", "treasury_yields", "oil"):
        table = pd.read_csv(reference / f"data/{name}.csv", index_col=0)
        table["2008-01-01":"2013-02-28"].to_csv(tmp_path / f"{name}.csv")
    options = "--data", tmp_path, "--random", 1, "--out", tmp_path / "out"
    printed = firm.command("study", "blended", *options).stdout
    assert "on 10 random portfolios" in printed and "bonds long-short" in printed
    scores = pd.read_csv(tmp_path / "out/scores.csv").query("confidence == 0.99")
    oil = pd.read_csv(tmp_path / "oil.csv", index_col=0).dropna()["2013-01-01":]
    assert set(scores.query("portfolio == 'oil long 1'").observations) == {len(oil)}
    summary = pd.read_csv(tmp_path / "out/summary.csv", index_col=0)
    losses, own = scores.pivot(index="portfolio", columns="model", values="pinball"), scores.query("model == 'blended'")
    assert summary.pinball["blended"] == pytest.approx((losses.blended / losses.historical_250).mean())
    assert summary.exceptions["blended"] == pytest.approx(np.average(own.tail_percent, weights=own.observations))


def test_the_study_of_scalings_on_three_months(firm, reference, tmp_path):
    for name in ("stocks", "indices", "fx", "treasury_yields", "oil"):
        table = pd.read_csv(reference / f"data/{name}.csv", index_col=0)
        table["2004-01-01":"2013-03-31"].to_csv(tmp_path / f"{name}.csv")
    firm.command("study", "scalings", "--data", tmp_path, "--random", 1, "--out", tmp_path / "out")
    scores = pd.read_csv(tmp_path / "out/scores.csv").query("method == 'historical' and portfolio == 'oil long 1'")
    scores = scores.set_index("scaling")
    assert len(scores) == 6
    # The first estimate is as of the last day of 2012, and the last has ten days after it.
    days = len(pd.read_csv(tmp_path / "oil.csv", index_col=0).dropna()["2013-01-01":])
    assert set(scores.observations) == {days - 9}
    summary = pd.read_csv(tmp_path / "out/summary.csv").set_index(["method", "scaling"])
    assert len(summary) == 12 and summary.pinball["historical", "sqrt"] == 1


def test_mean_capital_follows_the_multiplier_table():
    # Five exceptions in the first five days: from the sixth of ten forecasts, the multiplier is 3.4.
    pnl = np.array([[-3.0] * 5 + [0.0] * 5])
    assert mean_capital(pnl, np.full((1, 10), 2.0)) == pytest.approx([2 * 10**0.5 * 3.2])
