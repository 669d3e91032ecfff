"""Limits on what is loaded and kept, and the package that a clone builds."""

import io
import shutil
import subprocess
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

from riskdb.errors import RiskdbError
from riskdb.home import private_folder
from riskdb.ingest.inbox import load_inbox
from riskdb.reports.tables import write_csv
from tests.services import BIN

ROOT = Path(__file__).parents[1]


def chain(depth, prefix="P"):
    names = [f"{prefix}{level}" for level in range(depth)]
    return pd.DataFrame({"portfolio": names, "parent": [None, *names[:-1]]})


def test_a_tree_may_be_a_hundred_levels_deep(firm):
    for tree in (chain(5000), chain(5000)[::-1], chain(101)):
        with pytest.raises(RiskdbError, match="more than 100 levels deep"):
            firm.load(portfolios=tree)
    firm.load(portfolios=pd.concat([chain(100), chain(2, "Q")]))
    with pytest.raises(RiskdbError, match=r"line 2: .* more than 100 levels deep"):
        firm.load(portfolios="portfolio,parent / P0,Q0")


def test_csv_spells_out_escapes_for_a_terminal_alone():
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    for out, expected in ((Terminal(), "\\x1b[2J"), (io.StringIO(), "\x1b[2J")):
        write_csv(["name"], [("\x1b[2J",)], out)
        assert out.getvalue() == f"name\n{expected}\n"


def test_loaded_files_are_cleared_after_ninety_days(firm):
    (folder := firm.settings.home / "inbox/loaded").mkdir(parents=True)
    old, recent = (f"{datetime.now() - timedelta(days):%Y%m%dT%H%M%S.%f} prices.csv" for days in (91, 90))
    for name in (old, recent, "notes.txt"):
        (folder / name).touch()
    load_inbox(firm.settings)
    assert {path.name for path in folder.iterdir()} == {recent, "notes.txt"}


@pytest.mark.parametrize(("before", "after"), [(0o755, 0o700), (0o750, 0o750), (0o775, 0o770), (0o777, 0o777)])
def test_a_folder_of_the_home_is_closed_unless_it_was_opened_on_purpose(tmp_path, before, after):
    for folder in (inside := tmp_path / "home/reports", outside := tmp_path / "shared"):
        folder.mkdir(parents=True)
        folder.chmod(before)
        private_folder(tmp_path / "home", folder)
    assert [own.stat().st_mode & 0o777 for own in (inside, outside)] == [after, before]


@pytest.mark.long
def test_a_clone_without_symbolic_links_builds_no_wheel(tmp_path):
    (tmp_path / "riskdb").mkdir()
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "riskdb/version.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    # This is what git writes in the place of a link.
    (tmp_path / "riskdb/flows").write_text("../flows")
    done = subprocess.run([BIN / "uv", "build", "--wheel", "--python", BIN / "python", tmp_path], capture_output=True)
    assert done.returncode and b"core.symlinks" in done.stderr and not list(tmp_path.glob("dist/*.whl"))
