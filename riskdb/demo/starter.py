"""The small book that `riskdb init` writes, for a new user to run and then to replace with their own."""

from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from riskdb.ingest.contents import files_by_kind

TEMPLATES = Path(__file__).with_name("starter_settings")
# A year of weekdays. The model's window takes 251 of them, so the last eleven have a VaR.
DAYS = 261
# Each made-up share's first price, and the daily volatility of its own moves beside the market's.
SHARES = {"EXAMPLE_A": (120.0, 0.010), "EXAMPLE_B": (45.0, 0.015), "EXAMPLE_C": (310.0, 0.008)}
HOLDINGS = "EXAMPLE_A,2000", "EXAMPLE_B,5000", "EXAMPLE_C,-400", "USD,50000"


def write_starter_book(folder: Path) -> list[str]:
    """Write whichever of the book's files the folder lacks. Returns a line about each."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    present = {kind: paths[0].name for kind, paths in files_by_kind(folder).items()}
    present |= {"riskdb": "riskdb.toml"} if (folder / "riskdb.toml").exists() else {}
    # Made-up data is never mixed with someone's own, nor with what their database already holds.
    has_data = bool(present.keys() & {"prices", "positions"}) or (folder / "postgres").exists()
    examples: dict[str, tuple[Callable[[], str], str]] = {
        "prices.csv": (_prices, "a year of made-up closing prices. Replace it with your own before you load."),
        "positions.csv": (_positions, "a made-up portfolio. Replace it likewise."),
    }
    settings: dict[str, tuple[Callable[[], str], str]] = {
        "models.toml": ((TEMPLATES / "models.toml").read_text, "how VaR is computed."),
        "riskdb.toml": ((TEMPLATES / "riskdb.toml").read_text, "the base currency and the other settings."),
    }
    lines = []
    for name, (text, purpose) in (examples | settings).items():
        if kept := present.get(name.partition(".")[0]):
            lines.append(f"Kept {folder / kept}.")
        elif name in settings or not has_data:
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text())
            lines.append(f"Wrote {folder / name}: {purpose}")
    return lines


def _days() -> list[str]:
    last = np.busday_offset(date.today() - timedelta(1), 0, roll="backward")
    return list(map(str, np.busday_offset(last, np.arange(1 - DAYS, 1))))


def _prices() -> str:
    random, (firsts, volatilities) = np.random.RandomState(0), np.array(list(SHARES.values())).T
    changes = random.normal(0, 0.009, (DAYS, 1)) + volatilities * random.standard_normal((DAYS, len(SHARES)))
    closes = firsts * np.exp(np.cumsum(changes, axis=0))
    rows = (",".join([day, *(f"{close:.2f}" for close in own)]) for day, own in zip(_days(), closes, strict=True))
    return "\n".join([",".join(["date", *SHARES]), *rows, ""])


def _positions() -> str:
    return "date,portfolio,instrument,quantity\n" + "".join(f"{_days()[0]},Example,{row}\n" for row in HOLDINGS)
