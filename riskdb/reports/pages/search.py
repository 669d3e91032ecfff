"""Finding a portfolio or a factor by a part of its name."""

from riskdb.reports.blocks import Page, Subject, Table
from riskdb.reports.pages.subjects import long_date
from riskdb.reports.pages.tree import IN_FORCE, OFFICIAL

_MATCHES = """strpos(lower({} COLLATE "default"), lower(%(text)s)) > 0"""
_OF_ROW = f"FROM {OFFICIAL} e WHERE e.portfolio = p.portfolio AND as_of = %(day)s"
_PORTFOLIOS = f"""SELECT portfolio, parent, (SELECT currency {_OF_ROW}) AS currency, (SELECT var_1d {_OF_ROW}) AS var_1d
                  FROM portfolios p WHERE {IN_FORCE} AND {_MATCHES.format("portfolio")}"""
_FACTORS = f"SELECT factor, curve FROM factors WHERE {_MATCHES.format('factor')}"


def page(subject: Subject) -> Page:
    text = subject.asked.get("q", "").strip()
    blocks = [
        Table(
            subject,
            key,
            title,
            query,
            f"length({name}), {name}",
            empty,
            size=25,
            parameters={"text": text},
            sparse=["curve"],
        )
        for key, title, name, query, empty in (
            ("portfolios", "Portfolios", "portfolio", _PORTFOLIOS, "No portfolio has that in its name."),
            ("factors", "Factors", "factor", _FACTORS, ""),
        )
    ]
    return Page(f'Search for "{text}"' if text else "Search", long_date(subject.day), blocks)
