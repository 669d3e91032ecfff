"""Runs, loads, findings, failures, restatements and what is outdated; and the definitions that are loaded."""

from datetime import date

from riskdb.reports.blocks import Page, Subject, Table
from riskdb.reports.pages.attention import FAILURES, outdated_table

LOADS = """SELECT load_id, loaded_at, loaded_by AS who, kind, concat_ws(': ', source, reason) AS source,
                  sha256 AS checksum,
                  CASE WHEN is_withdrawn THEN 'withdrawn' END AS remark FROM loads"""
# The figures that a reader would miss. reporting.restatements has the others, such as statistics and contributions.
RESTATEMENTS = """
    SELECT as_of, portfolio, figure, model, confidence, subject, old_value, new_value, run_id, restated_by AS who,
           reason
    FROM restatements WHERE as_of <= %(day)s AND old_value IS DISTINCT FROM new_value
     AND figure IN ('estimates', 'external_var', 'pnl', 'exceptions', 'traffic_light', 'capital', 'breaches',
                    'limit_use', 'fund_limits', 'standardised_totals')"""
CHANGED_TERMS = """SELECT load_id, kind, name, effective_from, term, old_value AS old_term, new_value AS new_term
                   FROM definition_changes"""
FINDINGS = """SELECT date, severity, finding, coalesce(factor, portfolio) AS name, message,
                     factor IS NOT NULL AS _is_factor
              FROM findings WHERE date <= %(day)s"""
ACKNOWLEDGEMENTS = """SELECT as_of, portfolio, acknowledged_at AS recorded_at, acknowledged_by AS who,
                             (SELECT string_agg(format('%%s (%%s%%%%)', name, round(100 * use::numeric, 1)), ', ')
                              FROM unnest(limits, utilisations) own (name, use)) AS limits, comment
                      FROM acknowledgements WHERE as_of <= %(day)s"""
TAGS = "SELECT instrument, tag, value AS tag_value, load_id FROM tags"
LOAD_NOTES = "SELECT load_id, loaded_at, note FROM load_notes"
ALIASES = "SELECT alias, instrument, effective_from, effective_to, load_id FROM aliases"
HOLIDAYS = "SELECT calendar, date, status, name, load_id FROM holidays"
INSTRUMENTS = """
    SELECT instrument, type, maturity, load_id,
           (SELECT string_agg(key || ' ' || value, ', ' ORDER BY key)
            FROM jsonb_each_text(terms - 'type' - 'maturity')) AS terms
    FROM instruments"""
VECTORS = "SELECT * FROM scenario_pnl_sets WHERE date <= %(day)s"
CRIF = "SELECT date, portfolio, sensitivities, load_id FROM crif_sets WHERE date <= %(day)s"
ISSUERS = "SELECT instrument, issuer, bucket, rating, seniority, effective_from, load_id FROM issuers"
NET_ASSETS = "SELECT * FROM nav WHERE date <= %(day)s"
SIGNOFFS = "SELECT through, signed_at AS recorded_at, signed_by AS who, last_run_id AS run_id FROM signoffs"


def page(subject: Subject) -> Page:
    """A kind of definition that the firm does not use is left out."""
    runs = """SELECT run_id, status, started_at, extract(epoch FROM finished_at - started_at)::float AS seconds,
                     first_day, last_day, started_by AS who, code_version,
                     concat_ws(' ', message, regexp_replace(reason, '^riskdb detail ', 'The details of '),
                               array_to_string(changes, ' ')) AS message
              FROM runs WHERE first_day <= %(day)s"""
    failures = f"SELECT * FROM ({FAILURES}) f WHERE as_of <= %(day)s"
    blocks = [
        Table(subject, "runs", "Runs", runs, "run_id DESC", "There has been no run."),
        outdated_table(subject, "Every published figure follows from the inputs in force."),
        Table(subject, "findings", "Data findings", FINDINGS, "severity, date DESC, name, finding", "There are none."),
        Table(subject, "failures", "Failures", failures, "as_of DESC, portfolio, model", "There are none."),
        Table(
            subject,
            "restatements",
            "Restatements",
            RESTATEMENTS,
            "run_id DESC, as_of, portfolio, figure, model, confidence",
            "No signed-off figure has changed.",
        ),
        Table(subject, "signoffs", "Sign-offs", SIGNOFFS, "through DESC", "No day is signed off."),
        Table(
            subject,
            "acknowledgements",
            "Acknowledged breaches",
            ACKNOWLEDGEMENTS,
            "recorded_at DESC",
            "There are none.",
        ),
        Table(subject, "loads", "Loads", LOADS, "load_id DESC, kind, source", "Nothing is loaded."),
        Table(subject, "notes", "Load notes", LOAD_NOTES, "load_id DESC, note"),
        Table(subject, "terms", "Changed definitions", CHANGED_TERMS, "load_id DESC, kind, name, term"),
        Table(subject, "vectors", "Vectors of scenario P&L", VECTORS, "date DESC, portfolio"),
        Table(subject, "crif", "CRIF files", CRIF, "date DESC, portfolio"),
        Table(subject, "issuers", "Issuers", ISSUERS, "instrument, effective_from"),
        Table(subject, "actions", "Corporate actions", "SELECT * FROM actions", "date DESC, factor, kind, new_factor"),
        Table(subject, "proxies", "Default proxies", "SELECT * FROM proxies", "risk_class, currency"),
        Table(subject, "nav", "Net assets", NET_ASSETS, "date DESC, portfolio"),
        Table(subject, "instruments", "Instruments", INSTRUMENTS, "instrument"),
        Table(subject, "tags", "Tags", TAGS, "instrument, tag"),
        Table(subject, "aliases", "Aliases", ALIASES, "alias, effective_from"),
        Table(subject, "holidays", "Loaded holidays", HOLIDAYS, "date DESC, calendar"),
    ]
    return Page("Data and runs", "" if subject.day == date.max else f"Through {subject.day}", blocks)
