"""The stress tests of a day, as a matrix of portfolios by tests."""

from riskdb.reports.blocks import Block, Page, Subject, Table
from riskdb.reports.pages.attention import publication
from riskdb.reports.pages.subjects import long_date
from riskdb.reports.pages.tree import IN_FORCE, OFFICIAL_VAR, TREE, TREE_ROWS, of_node

_OF_ROW = "FROM stresses s WHERE (s.portfolio, s.as_of) = (t.portfolio, _day)"


def page(subject: Subject) -> Page:
    names = [
        row["stress"] for row in subject.rows("SELECT DISTINCT stress FROM stresses WHERE as_of = %(day)s ORDER BY 1")
    ]
    columns = {f"stress_{number}": name for number, name in enumerate(names, 1)}
    cells = "".join(f", (SELECT pnl {_OF_ROW} AND stress = %({column})s) AS {column}" for column in columns)
    matrix = f"""SELECT portfolio, _path, _depth, {of_node("currency", OFFICIAL_VAR)} AS currency,
                        {of_node("var_1d", OFFICIAL_VAR)} AS var_1d, (SELECT min(pnl) {_OF_ROW}) AS _worst{cells}
                 FROM ({TREE}) t WHERE {bool(names)}"""
    note, empty = (
        "The P&L under each test. The darkest cells of a row are its largest losses.",
        "No stress test applies to this day.",
    )
    counter, lacking = (
        f"SELECT FROM portfolios WHERE {IN_FORCE}",
        "SELECT portfolio, stress, reason FROM stresses WHERE as_of = %(day)s AND pnl IS NULL",
    )
    blocks: list[Block] = [
        *(notice for notice in publication(subject) if notice.tone != "good"),
        Table(
            subject,
            "matrix",
            "Stress tests",
            matrix,
            "_path",
            empty,
            note,
            TREE_ROWS,
            counter=counter,
            parameters=dict(columns),
            titles=columns,
        ),
        Table(subject, "lacking", "Results that could not be computed", lacking, "portfolio, stress"),
    ]
    return Page("Stress tests", long_date(subject.day), blocks)
