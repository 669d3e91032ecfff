"""One day's exception: its analysis, its explanation and its lineage."""

from riskdb.reports.blocks import Block, Fact, Facts, Field, Form, Notice, Page, Subject, Table
from riskdb.reports.columns import money
from riskdb.reports.pages.data import LOADS
from riskdb.reports.pages.factor import IN_POINTS
from riskdb.reports.pages.funds import COVERAGE
from riskdb.reports.pages.headline import below, link_to, outdated_notice
from riskdb.reports.pages.subjects import Absent
from riskdb.reports.words import without_commands

# Basel's four classes of cause.
CATEGORIES = {
    "market": "Markets moved unusually",
    "precision": "The model is not precise enough",
    "integrity": "A position or a figure was wrong",
    "intraday": "Intraday trading",
}
_OWN = "portfolio = %(portfolio)s AND date = %(day)s"
_RUNS = f"""
    SELECT 'VaR' AS role, run_id FROM estimates WHERE (portfolio, as_of, model, confidence) = ({{0}})
    UNION SELECT 'VaR', run_id FROM external_var WHERE (portfolio, as_of, model, confidence) = ({{0}})
    UNION SELECT 'P&L', run_id FROM pnl WHERE {_OWN}""".format("%(portfolio)s, %(as_of)s, %(model)s, %(confidence)s")


def page(subject: Subject) -> Page:
    own = subject.row(
        f"SELECT * FROM exception_analysis WHERE {_OWN} ORDER BY is_official DESC, confidence = 0.99 DESC, pnl, model"
    )
    if not own:
        raise Absent(f'"{subject.portfolio}" has no exception on {subject.day}', "Its page lists those that it has.")
    currency, loss, failed = own["currency"], own["pnl"] and -own["pnl"], own["other_models_failed"]
    facts = [
        Fact("Loss", money(loss, currency), f"{own['basis']} P&L", "bad"),
        Fact(
            f"VaR at {100 * own['confidence']:g}%",
            money(own["var_1d"], currency),
            f"by {own['model']}, as of {own['as_of']}",
        ),
        Fact("Times VaR", f"{loss / own['var_1d']:,.2f}" if loss and own["var_1d"] else "none"),
    ]
    if own["other_models"]:
        facts.append(Fact("Other models that failed too", f"{len(failed)} of {own['other_models']}", ", ".join(failed)))
    covered = f"""SELECT {COVERAGE} AS coverage FROM estimates
                  WHERE (portfolio, as_of, model) = (%(portfolio)s, %(as_of)s, %(model)s)"""
    if (coverage := subject.row(covered, as_of=own["as_of"], model=own["model"]).get("coverage")) is not None:
        facts.insert(2, Fact("Coverage", f"{coverage:.1%}", "of the gross value", "warn"))
    blocks: list[Block] = [
        *outdated_notice(subject),
        Facts(facts),
        Notice("What riskdb found.", own["summary"], link=link_to(subject, "pnl", "See the whole P&L"))
        if own["summary"]
        else Notice("What riskdb found.", "Nothing: it holds no positions for this portfolio."),
    ]
    if own["findings"]:
        blocks.append(Notice("The data may be at fault.", without_commands(own["findings"]), "warn"))
    if own["explanation"]:
        blocks.append(Notice(f"Explained ({own['category']}).", own["explanation"], "good"))
    else:
        blocks.append(Notice("Nobody has explained it yet.", "", "warn"))
    place = [
        Field("name", kind="hidden", value=subject.portfolio),
        Field("date", kind="hidden", value=str(subject.day)),
    ]
    fields = [[*place, Field("category", "Category", "select", own["category"], CATEGORIES)]]
    fields.append([Field("text", "The cause, in words", "area", is_required=True)])
    title = "Explain it anew" if own["explanation"] else "Explain it"
    blocks.append(Form(title, "explain", fields, "Record the explanation", right="compliance"))

    def table(key: str, title: str, query: str, order: str, note: str = "", is_half: bool = False) -> Table:
        tested = {name: own[name] for name in ("as_of", "model", "confidence")}
        return Table(subject, key, title, query, order, note=note, is_half=is_half, parameters=tested)

    causes = f"FROM exception_causes WHERE {_OWN} AND kind ="
    factors = f"""SELECT name AS factor, pnl, change AS move, sigmas,
                         name IN (SELECT factor FROM factors WHERE {IN_POINTS}) AS _in_points
                  {causes} 'factor'"""
    tests = f"""SELECT model, confidence, basis, var_1d, -pnl AS loss,
                       CASE WHEN is_exception THEN 'fails' ELSE 'passes' END AS verdict
                FROM backtest WHERE {_OWN} AND as_of = %(as_of)s"""
    explanations = (
        f"SELECT explained_at AS recorded_at, explained_by AS who, category, explanation FROM explanations WHERE {_OWN}"
    )
    runs = f"""SELECT role, run_id, started_at, r.code_version,
                      (SELECT jsonb_strip_nulls(definition)::text FROM run_models m
                       WHERE role = 'VaR' AND m.run_id = r.run_id AND model = %(model)s
                         AND (effective_from > %(as_of)s) IS NOT TRUE
                       ORDER BY effective_from DESC NULLS LAST LIMIT 1) AS definition
               FROM ({_RUNS}) used JOIN runs r USING (run_id)"""
    loads = f"{LOADS} WHERE load_id <= (SELECT max(last_load_id) FROM ({_RUNS}) used JOIN runs USING (run_id))"
    alone = f"In {currency}, had each alone moved."
    blocks += [
        table("factors", "Factors that lost most", factors, "pnl", alone, True),
        table(
            "instruments",
            "Instruments that lost most",
            f"SELECT name AS instrument, pnl, %(as_of)s::date AS _day {causes} 'instrument'",
            "pnl",
            f"In {currency}.",
            True,
        ),
        table("models", "Every model on that day", tests, "confidence DESC, basis DESC, var_1d", f"In {currency}."),
        table("explanations", "Explanations", explanations, "recorded_at DESC", "The latest stands."),
        table("runs", "Lineage: the runs", runs, "role DESC"),
        table("loads", "Lineage: the loads that they could see", loads, "load_id DESC, kind, source"),
    ]
    return below(subject, "portfolio", f"Exception of {subject.portfolio}", blocks)
