"""The rule of the record, checked in SQL: a published figure is what a new database would give, or is listed."""

import re
from collections import Counter

# Each view of figures, with the column that has its day.
DATED = dict.fromkeys(["pnl", "backtest", "exceptions", "exception_causes", "disclosure_mr4"], "date")
DATED |= dict.fromkeys(["exception_analysis", "unexplained_exceptions", "backtest_10d"], "date")
DATED |= dict.fromkeys(
    [
        "estimates",
        "external_var",
        "failures",
        "stressed",
        "stresses",
        "traffic_light",
        "desk_backtests",
        "pnl_attribution",
        "capital",
        "limit_use",
        "breaches",
        "unacknowledged_breaches",
        "ended_positions",
        "disclosure_mr2a",
        "official_models",
        "unmodelled",
        "fund_limits",
        "non_modellable",
    ],
    "as_of",
)
_PARTS = "", "_buckets", "_totals", "_shares", "_sensitivities", "_unclassified"
DATED |= {f"standardised{part}": "as_of" for part in _PARTS}
# These are kept only for the last day of a run.
OF_LAST_DAY = dict.fromkeys(
    ["statistics", "contributions", "child_contributions", "class_contributions", "worst_scenarios", "window_pnl"],
    "as_of",
)
OF_LAST_DAY |= dict.fromkeys(["holdings", "sensitivities", "instrument_sensitivities", "tag_contributions"], "as_of")
OF_LAST_DAY["statistics_10d"] = "as_of"
# These also rest on the day before.
CHANGES = {"var_changes": "as_of", "var_change_trades": "as_of", "pnl_explained": "date", "instrument_pnl": "date"}
OF_LAST_DAY |= CHANGES
QUARTERLY = dict.fromkeys(["disclosure_mr2", "disclosure_mr3", "disclosure_ffiec_102"], "quarter")
QUARTERLY["disclosure_n_port"] = "month"
FIGURES = DATED | OF_LAST_DAY | QUARTERLY
INPUTS = [
    "prices",
    "positions",
    "factors",
    "instruments",
    "aliases",
    "tags",
    "splits",
    "actions",
    "proxies",
    "nav",
    "holidays",
    "portfolios",
    "limits",
    "charges",
    "rulings",
    "scenario_pnl",
    "scenario_pnl_sets",
    "crif",
    "crif_sets",
    "issuers",
]
# The story of a database, which a new one does not share.
HISTORY = [
    "acceptances",
    "acknowledgements",
    "definition_changes",
    "explanations",
    "findings",
    "load_notes",
    "loads",
    "outdated_figures",
    "outdated_portfolios",
    "restatements",
    "revisions",
    "run_loads",
    "run_models",
    "runs",
    "signoffs",
]
# Columns that tell that story within other views.
_OWN = "{run_id,load_id,loaded_at,loaded_by,login,findings,findings_that_day}"
# A figure keeps the name that its benchmark had then.
_OF_FIGURES = _OWN.replace("}", ",benchmark}")
# Positions are checked against the prices and terms of their load, so a new database may doubt other snapshots.
_DOUBT = re.compile(r" ?The positions have a warning; see the findings\. ?")
# The views that each entry of outdated_figures excuses, unless it is "all".
_TESTS = DATED.keys() - {"estimates", "stressed", "stresses", "ended_positions", "unmodelled", "non_modellable"} | {
    "statistics",
    "statistics_10d",
    *CHANGES,
}
EXCUSED = {
    "backtests": _TESTS,
    "statistics": {"statistics", "statistics_10d"},
    "limits": {"limit_use", "breaches", "unacknowledged_breaches"},
}


def _without_names(row):
    """A reason that names the holder of some vectors keeps the name that it had then."""
    return re.sub(r'\\"[^"]*\\"', "", row) if "vector" in row and '"reason"' in row else row


def read(firm, views):
    """Each view's rows, as (portfolio, day, the whole row as text)."""
    found = {}
    for view in views:
        place = f"portfolio, {FIGURES[view]}" if view in FIGURES else "NULL, NULL"
        left_out = _OF_FIGURES if view in FIGURES else _OWN
        rows = firm.rows(f"SELECT {place}, (to_jsonb(v) - '{left_out}'::text[])::text FROM {view} v")
        found[view] = {
            (name, day, _without_names(_DOUBT.sub("", row)).replace('"note": ""', '"note": null'))
            for name, day, row in rows
        }
    return found


def assert_right_or_listed(firm, found, expected):
    listed = firm.rows("SELECT portfolio, as_of, figures FROM outdated_figures")
    for view in DATED | OF_LAST_DAY:
        excused = {(name, day) for name, day, which in listed if which == "all" or view in EXCUSED[which]}
        # `detail` is not asked of the new database, so it has these only for the days and portfolios of its own runs.
        known = {row[:2] for row in expected[view]} | {row[:2] for row in found[view] if view in DATED}
        wrong = sorted(row for row in found[view] - expected[view] if row[:2] in known - excused)
        right = [row[2] for row in expected[view] if wrong and row[:2] == wrong[0][:2]]
        assert not wrong, f"{view}: {len(wrong)} unlisted, such as\n{wrong[0][2]}\nand not\n" + "\n".join(right[:6])
    for view in INPUTS:
        _assert_equal(view, found[view], expected[view])


def assert_equal(found, expected):
    last = max((day for _, day, _ in expected["estimates"] | expected["failures"]), default=None)
    for view in FIGURES:
        own = ({row for row in rows[view] if view not in OF_LAST_DAY or row[1] == last} for rows in (found, expected))
        _assert_equal(view, *own)


def _assert_equal(view, found, expected):
    extra, lacking = (sorted(rows, key=str) for rows in (found - expected, expected - found))
    assert not extra and not lacking, f"{view}: {len(extra)} extra, {len(lacking)} lacking\n{extra[:2]}\n{lacking[:2]}"


def assert_restated(firm, before, after, closed, last_run):
    """Every change to a closed day is listed under its view, or for a derived view under its portfolio."""
    listed = firm.rows("SELECT figure, portfolio, as_of, reason FROM restatements WHERE run_id > %s", last_run)
    assert all(reason for *_, reason in listed)
    exact, loose = {row[:3] for row in listed}, {row[1] for row in listed}
    # A stressed figure is shown with its capital's regime, and its failure is stored with the figure itself.
    exact |= {("stressed", name, day) for view, name, day in exact if view == "capital"}
    with_reasons = "stressed", "fund_limits", "standardised_totals"
    exact |= {("failures", name, day) for view, name, day in exact if view in with_reasons}
    for view in DATED | OF_LAST_DAY:
        is_stored = view in ("estimates", "pnl", "traffic_light", "capital", "stressed", "stresses", "failures")
        is_stored |= view in ("standardised", "standardised_totals")
        for name, day, row in before[view] ^ after[view]:
            if day <= closed:
                assert (view, name, day) in exact if is_stored else name in loose, f"{view}: closed day changed\n{row}"
    for view in ("exceptions", "breaches"):
        old, new = (Counter(row[:2] for row in rows[view] if row[1] <= closed) for rows in (before, after))
        assert {(view, *place) for place in (old - new) + (new - old)} <= exact


def known_at(firm, moment):
    """A digest of what each function says was known at a moment."""
    functions = firm.rows("SELECT proname FROM pg_proc WHERE proname LIKE '%\\_known\\_at' ORDER BY 1")
    digest = "SELECT md5(string_agg(k::text, '' ORDER BY k::text)) FROM {}(%s) k"
    return {name: firm.value(digest.format(name), moment) for (name,) in functions}
