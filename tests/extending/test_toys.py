"""A figure, a family of instruments, a kind of input and a regime each take one module and one registration.

Each test adds a toy to a copy of the package, and runs its story from stories.py in a process that uses that copy.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import riskdb

HERE = Path(__file__).parent
# For each toy: the registry that lists it, the line that opens the list, and its name in its module.
REGISTRATIONS = {
    "margin": ("engine/daily/registry.py", "DAILY_FIGURES = [", "MARGIN"),
    "worst_pnl": ("engine/backtesting/registry.py", "BACKTEST_FIGURES = [", "WORST_PNL"),
    "power_note": ("pricing/families.py", "_FAMILIES: list[type[Instrument]] = [", "PowerNote"),
    "haircuts": ("ingest/kinds/registry.py", "for kind in (", "HAIRCUTS"),
    "cautious": ("regulation/regimes.py", "frtb.FRTB,", "CAUTIOUS"),
}


def add(package, toy):
    registry, opening, name = REGISTRATIONS[toy]
    shutil.copy(HERE / f"toys/{toy}.py", (package / registry).parent)
    text, folder = (package / registry).read_text(), ".".join(Path(registry).parent.parts)
    assert text.count(opening) == 1
    text = text.replace(opening, f"{opening} {toy}.{name},")
    (package / registry).write_text(text.replace("\nfrom ", f"\nfrom riskdb.{folder} import {toy}\nfrom ", 1))


@pytest.mark.long
@pytest.mark.parametrize(
    "story, toys",
    [
        ("figure", ["margin"]),
        ("backtest_figure", ["worst_pnl"]),
        ("family", ["power_note"]),
        # Some figure has to use the input.
        ("kind_of_input", ["haircuts", "margin"]),
        ("regime", ["cautious"]),
    ],
)
def test_a_toy_runs_is_corrected_is_withdrawn_and_replays(firm, tmp_path, story, toys):
    package = shutil.copytree(Path(riskdb.__file__).parent, tmp_path / "copy/riskdb")
    for toy in toys:
        add(package, toy)
    environment = firm.environment(PYTHONPATH=f"{package.parent}:{HERE.parents[1]}")
    command = [sys.executable, "-P", HERE / "stories.py", story]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1] == f"{package}: every run replays"
