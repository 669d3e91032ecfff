"""`riskdb init`, and the advice for a history that is shorter than the window."""

import re
import tomllib

import pandas as pd
import pytest

from riskdb.demo.starter import write_starter_book
from riskdb.ingest.contents import read_folder
from riskdb.settings import read_settings
from tests import books


def test_the_book_gives_the_var_of_a_year_of_prices(firm, tmp_path):
    assert "export RISKDB_HOME=" in firm.command("init", tmp_path / "my book").stdout
    assert not firm.load(tmp_path / "my book").notes
    report = firm.run()
    assert not report.failures and not report.warnings
    prices = pd.read_csv(tmp_path / "my book/prices.csv", index_col="date")
    pnl = prices.pct_change()[-250:] @ (prices.iloc[-1] * [2000, 5000, -400])
    var = firm.value("SELECT var_1d FROM estimates WHERE as_of = %s", prices.index[-1])
    assert var == pytest.approx(-pnl.sort_values().iloc[1:3].mean())


def test_each_commented_setting_works_and_none_is_ignored_in_silence(firm, tmp_path):
    write_starter_book(folder := tmp_path / "book")
    for path in folder.glob("*.toml"):
        path.write_text(re.sub(r"(?m)^# (?=\w+ = |\[)", "", path.read_text()))
    assert len(tomllib.loads((folder / "riskdb.toml").read_text())) == 7 and read_settings(folder).feeds
    assert not read_folder(folder, home=folder).notes
    assert "are not in use" in firm.command("load", folder).stderr
    assert "models: 0 stored, 2 unchanged" in str(firm.load(folder))


def test_no_file_is_overwritten_and_no_made_up_data_joins_real_data(tmp_path):
    mine = {"Positions.xlsx": "mine", "riskdb.toml": "carry_days = 1"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    write_starter_book(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir() if path.name != "models.toml"} == mine
    assert (tmp_path / "models.toml").exists()


@pytest.mark.parametrize(
    ("models", "late_days", "window"),
    [
        (None, 0, 249),
        (None, 40, 209),
        ('[own] / method = "historical" / window = 300', 0, 249),
        ('[own] / method = "historical" / window = 240', 40, 209),
        ('[own] / method = "historical" / window = 300 / scaling = "overlapping"', 0, 240),
        ('[own] / method = "historical" / window = 300 / scaling = "non_overlapping"', 0, 24),
    ],
)
def test_too_long_a_window_fails_with_the_longest_that_works(firm, models, late_days, window):
    prices = books.prices(days=250, holidays=0)[["A", "B"]]
    prices.iloc[:late_days, 1] = None
    positions = f"date,portfolio,instrument,quantity / {prices.index[-1]:%F},P,A,1 / {prices.index[-1]:%F},P,B,1"
    firm.load(prices=prices, positions=positions, **({"models": models} if models else {}))
    (failure,) = firm.run().failures
    setting = re.search("`(.*?)`", failure.reason)[1]
    advised = re.sub(r"window = \d+", setting, models) if models else setting
    assert f"window = {window}" in advised
    firm.load(models=advised.replace(str(window), str(window + 1)))
    assert firm.run().failures
    firm.load(models=advised)
    assert not firm.run().failures and firm.value("SELECT var_1d > 0 FROM estimates")
