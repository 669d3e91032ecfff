"""Issuers: the bucket, the rating and the seniority that the standardised approach needs of each name."""

from collections.abc import Iterator, Sequence
from functools import partial

from riskdb.book.book import Book
from riskdb.book.definitions import Terms
from riskdb.book.standardised import TABLES_TERM
from riskdb.errors import and_more, suggestion
from riskdb.ingest.forms import Entry, Form, one_of, parse_flag
from riskdb.ingest.kind import definitions
from riskdb.ingest.loading import NAMES_LISTED, Loading
from riskdb.ingest.reading.cells import parse_name
from riskdb.ingest.reading.words import keys_of
from riskdb.regulation.standardised import labels
from riskdb.regulation.standardised.issuers import CREDIT, NO_OBLIGOR, PRICE_CLASSES, RESIDUAL_RISKS, class_of_price
from riskdb.regulation.standardised.tables import BASEL, TABLES, buckets_of

INVESTMENT_GRADE = ("ZERO_RW", "AAA", "AA", "A", "BBB")
_FORM = Form(
    "issuer",
    ["instrument"],
    {
        "issuer": parse_name,
        "bucket": labels.parse_bucket,
        "rating": labels.parse_rating,
        "seniority": partial(labels.parse_word, words=labels.SENIORITIES, what="seniority"),
        "obligor_type": partial(labels.parse_word, words=(*labels.OBLIGOR_TYPES, NO_OBLIGOR), what="type of obligor"),
        "risk_class": one_of(PRICE_CLASSES),
        "location": parse_name,
        "residual_risk": one_of(RESIDUAL_RISKS),
        "in_crif": parse_flag,
        TABLES_TERM: one_of(TABLES),
    },
    days=["effective_from"],
    other_titles={
        "instrument": keys_of("factor curve"),
        "issuer": keys_of("obligor issuer_name"),
        "rating": keys_of("credit_quality credit_rating"),
        "effective_from": keys_of("date"),
    },
)


def _class_of(name: str, terms: Terms, book: Book) -> str | None:
    """The class whose buckets a name has. It is None for a name that is not known, or that has no issuer."""
    instrument = book.instruments.terms(name)
    if name in book.curves or (instrument and "factor" not in instrument):
        return CREDIT
    if (factor := instrument.get("factor", name)) not in book.factors and factor not in book.priced:
        return None
    own = book.factor(factor)
    return class_of_price(own, {**book.issuers.terms(factor), **terms}) if own.kind == "price" else CREDIT


def _check(entries: Sequence[Entry], loading: Loading) -> None:
    book = loading.book
    if not entries and not (book.issuers and loading.changed.portfolios):
        return
    in_use = _tables_in_use(book)
    for entry in entries:
        if "bucket" in entry.terms and (risk_class := _class_of(entry.name, entry.terms, book)):
            numberings = [entry.terms[TABLES_TERM]] if TABLES_TERM in entry.terms else in_use
            if all(faults := [labels.unknown_bucket(risk_class, entry.terms["bucket"], own) for own in numberings]):
                raise entry.error(f'the bucket "{entry.terms["bucket"]}" of "{entry.name}" {faults[0]}')
    loading.notes += list(_misgraded(entries, book, in_use))[:1]
    known = {*book.instruments, *loading.factors, *book.curves, *book.unknown}
    if unknown := list(dict.fromkeys(entry.name for entry in entries if entry.name not in known)):
        listed = ", ".join(unknown[:NAMES_LISTED]) + and_more(len(unknown) - NAMES_LISTED)
        close = suggestion(unknown[0], known)
        loading.notes.append(
            f"These are classified, but are not yet an instrument, a factor or a curve: {listed}. {close}".rstrip()
        )
    for name, versions in book.issuers.items() if len(in_use) > 1 else ():
        if any(
            "bucket" in own and TABLES_TERM not in own and _class_of(name, own, book) == CREDIT
            for own in versions.values()
        ):
            loading.notes.append(
                f'Warning: The Basel and the EU tables are both in use, and each would read the bucket of "{name}" by '
                f"its own numbers. Say whose numbers the issuers file has, in a column {TABLES_TERM}."
            )
            break


def _misgraded(entries: Sequence[Entry], book: Book, in_use: Sequence[str]) -> Iterator[str]:
    """A credit whose rating crosses the line of investment grade has to change its bucket too."""
    for entry in entries:
        terms = book.issuers.terms(entry.name, entry.effective_from)
        if {"bucket", "rating"} <= terms.keys() and _class_of(entry.name, terms, book) == CREDIT:
            bucket = buckets_of(terms.get(TABLES_TERM, in_use[0]), CREDIT).get(terms["bucket"])
            grade = "investment" if terms["rating"] in INVESTMENT_GRADE else "high_yield"
            if bucket and bucket.grade not in ("", grade):
                yield (
                    f'Warning: "{entry.name}" is rated {terms["rating"]}, and its bucket {terms["bucket"]} is of the '
                    "other side of investment grade. The bucket sets its credit spread charge, so check it."
                )


def _tables_in_use(book: Book) -> list[str]:
    """A portfolio at the top of the tree that names none has Basel's."""
    every = [terms for versions in book.portfolios.values() for terms in versions.values()]
    return sorted(
        {own.get(TABLES_TERM, BASEL) for own in every if TABLES_TERM in own or "parent" not in own} or {BASEL}
    )


ISSUERS = definitions("issuers", _FORM, _FORM.partial_entries, _check)
