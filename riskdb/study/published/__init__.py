"""The table of published studies, and running one."""

from pathlib import Path

import pandas as pd

from riskdb.engine.cluster import OnProgress, open_cluster
from riskdb.settings import Settings
from riskdb.study.published import allen_boudoukh_saunders, danielsson_de_vries, hendricks, hull_white, lin_chang_chien
from riskdb.study.published.paper import Data, Figure
from riskdb.study.report import Findings
from riskdb.study.trials import run_trials

PAPERS = {
    "hull_white_1998": hull_white.PAPER,
    "hendricks_1996": hendricks.PAPER,
    "danielsson_de_vries_2000": danielsson_de_vries.PAPER,
    "allen_boudoukh_saunders_2004": allen_boudoukh_saunders.PAPER,
    "lin_chang_chien_2002": lin_chang_chien.PAPER,
}


def study_published(
    settings: Settings, name: str, folder: Path, count: int | None, seed: int, on_progress: OnProgress
) -> Findings:
    """`count` is the number of random portfolios, where the paper has any; by default the paper's."""
    paper, data = PAPERS[name], Data(folder, count, seed)
    trials = paper.trials(data)
    with open_cluster(settings) as cluster:
        scores = run_trials(cluster, trials, settings.batch_memory, on_progress)
    figures, remarks = paper.compare(scores, data)
    table = pd.DataFrame(figures, columns=Figure._fields).astype({"limit": float, "confidence": float})
    limited = table["limit"].notna()
    table["within"] = (
        ((table["ours"] - table["published"]).abs() <= table["limit"] + 1e-12).astype(object).where(limited)
    )
    if limited.any():
        remarks = [f"{table['within'].sum()} of the {limited.sum()} figures that have a limit are within it.", *remarks]
    return Findings(paper.citation, scores, published=table, remarks=remarks)
