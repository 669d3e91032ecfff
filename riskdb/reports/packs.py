"""Writing the daily pack and the quarterly backtesting pack."""

import os
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from io import BytesIO
from pathlib import Path

from riskdb.home import private_folder
from riskdb.on_demand.answers import answer
from riskdb.reports.blocks import Subject
from riskdb.reports.pages import daily, quarterly
from riskdb.reports.pages.subjects import check_portfolio, published_day
from riskdb.reports.pages.tree import tree
from riskdb.reports.rendering import as_document
from riskdb.reports.workbook import write_workbook
from riskdb.settings import Settings
from riskdb.store.server.database import database_url
from riskdb.store.server.reader import open_views, reading_url

PACKS = {"daily": daily.page, "quarterly": quarterly.page}
CHARTED = 6
REPLACED = "replaced"


def write_packs(
    settings: Settings, folder: Path, day: date | None, packs: Iterable[str], charted: Sequence[str] = ()
) -> list[Path]:
    """A file is named for the last published run, so that a restatement does not overwrite what was sent."""
    files = {}
    url = reading_url(database_url(settings))
    with open_views(url, settings.timezone) as views:
        subject = Subject(views, partial(answer, replace(settings, database_url=url)), published_day(views, day))
        for name in charted:
            check_portfolio(views, name)
        names = charted or [row["portfolio"] for row in tree(subject).read(CHARTED).rows]
        run = views.row("SELECT run_id, code_version FROM runs WHERE status = 'published' ORDER BY run_id DESC LIMIT 1")
        for pack in packs:
            page, workbook = PACKS[pack](subject, [replace(subject, portfolio=name) for name in names]), BytesIO()
            page = page._replace(subtitle=f"{page.subtitle} · as of run {run['run_id']}, riskdb {run['code_version']}")
            write_workbook(page, workbook)
            stem = f"{pack}-{subject.day}-run-{run['run_id']}"
            files[folder / f"{stem}.html"] = as_document(page).encode()
            files[folder / f"{stem}.xlsx"] = workbook.getvalue()
    private_folder(settings.home, folder.absolute())
    for path, content in files.items():
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            draft.write_bytes(content)
            _keep_earlier(path)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return list(files)


def _keep_earlier(path: Path) -> None:
    """Limits, explanations and sign-offs change a pack without a run, and the earlier one may have been sent."""
    if path.is_file():
        written = datetime.fromtimestamp(path.stat().st_mtime, UTC)
        (folder := path.parent / REPLACED).mkdir(exist_ok=True)
        shutil.copy2(path, folder / f"{path.stem}-{written:%Y%m%dT%H%M%SZ}{path.suffix}")
