"""Runs, loads, findings, failures and restatements; and the aliases and holidays that are loaded."""

from datetime import date

from riskdb.reports.blocks import Page, Subject, Table

LOADS = "SELECT load_id, loaded_at, loaded_by AS who, kind, source, sha256 AS checksum FROM loads"
RESTATEMENTS = """SELECT as_of, portfolio, model, confidence, old_var_1d, new_var_1d, run_id, restated_by AS who, reason
                  FROM restatements WHERE as_of <= %(day)s"""
FINDINGS = (
    "SELECT date, severity, finding, coalesce(factor, portfolio) AS name, message FROM findings WHERE date <= %(day)s"
)
LOAD_NOTES = "SELECT load_id, loaded_at, note FROM load_notes"
ALIASES = "SELECT alias, instrument, effective_from, effective_to, load_id FROM aliases"
HOLIDAYS = "SELECT calendar, date, status, name, load_id FROM holidays"
SIGNOFFS = "SELECT through, signed_at AS recorded_at, signed_by AS who, last_run_id AS run_id FROM signoffs"


def page(subject: Subject) -> Page:
    runs = """SELECT run_id, status, started_at, extract(epoch FROM finished_at - started_at)::float AS seconds,
                     first_day, last_day, started_by AS who, code_version, coalesce(message, reason) AS message
              FROM runs WHERE first_day <= %(day)s"""
    failures = "SELECT as_of, portfolio, model, reason FROM failures WHERE as_of <= %(day)s"
    blocks = [
        Table(subject, "runs", "Runs", runs, "run_id DESC", "There has been no run."),
        Table(subject, "findings", "Data findings", FINDINGS, "severity, date DESC, name, finding", "There are none."),
        Table(subject, "failures", "Failures", failures, "as_of DESC, portfolio, model", "There are none."),
        Table(
            subject,
            "restatements",
            "Restatements",
            RESTATEMENTS,
            "run_id DESC, as_of, portfolio, model, confidence",
            "No signed-off figure has changed.",
        ),
        Table(subject, "signoffs", "Sign-offs", SIGNOFFS, "through DESC", "No day is signed off."),
        Table(subject, "loads", "Loads", LOADS, "load_id DESC, kind, source", "Nothing is loaded."),
        Table(subject, "notes", "Load notes", LOAD_NOTES, "load_id DESC, note", "There are none."),
        Table(subject, "aliases", "Aliases", ALIASES, "alias, effective_from", "There are none."),
        Table(subject, "holidays", "Loaded holidays", HOLIDAYS, "date DESC, calendar", "There are none."),
    ]
    return Page("Data and runs", "" if subject.day == date.max else f"Through {subject.day}", blocks)
