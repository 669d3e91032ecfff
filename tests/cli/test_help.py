"""The command line teaches its own use."""

import json
import shlex
import subprocess

import click
import pytest

from riskdb.cli import commands
from tests.docs.manual import ROOT
from tests.services import BIN, clean_environment


def every(group, path=()):
    for name, command in group.commands.items():
        yield (*path, name), command
        yield from every(command, (*path, name)) if isinstance(command, click.Group) else ()


@pytest.mark.parametrize("path", dict(every(commands)), ids=" ".join)
def test_a_command_is_in_the_manual_and_has_examples_that_parse(path, tmp_path, monkeypatch):
    known = dict(every(commands))
    assert f"`riskdb {' '.join(path)}" in (ROOT / "docs/commands.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "riskdb.dump").touch()
    examples = [shlex.split(line)[1:] for line in known[path].epilog.splitlines()[2:]]
    assert examples and all(tuple(words[: len(path)]) == path for words in examples)
    for words in examples:
        depth = 2 if tuple(words[:2]) in known else 1
        known[tuple(words[:depth])].make_context("riskdb", words[depth:])


def test_the_commands_are_grouped_by_task():
    printed = commands.get_help(click.Context(commands))
    assert printed.index("Get started:") < printed.index("  init ") < printed.index("Load data:")
    assert all(printed.count(f"\n  {name}  ") == 1 for name in commands.commands)


def test_the_views_are_listed_and_described(firm):
    listed = json.loads(firm.command("sql", "--list", "--format", "json").stdout)
    views = firm.rows("SELECT viewname FROM pg_views WHERE schemaname = 'reporting' ORDER BY 1")
    assert [(row["view"],) for row in listed[: len(views)]] == views and "positions_on(date)" in str(listed)
    assert "positive for a loss" in firm.command("sql", "--describe", "estimates").stdout
    assert 'Did you mean "capital"' in firm.command("sql", "--describe", "capitol", status=1).stderr
    assert "--describe VIEW" in firm.command("sql", "SELECT var FROM estimates", status=1).stderr
    assert "--list" in firm.command("sql", status=2).stderr


def test_bash_completes_commands_and_options():
    script = """eval "$(_RISKDB_COMPLETE=bash_source riskdb)"
        COMP_WORDS=(riskdb with) COMP_CWORD=1; _riskdb_completion riskdb
        COMP_WORDS=(riskdb run --out) COMP_CWORD=2; _riskdb_completion riskdb; echo "${COMPREPLY[@]}" """
    environment = clean_environment(PATH=f"{BIN}:/usr/bin:/bin")
    assert subprocess.check_output(["bash", "-c", script], env=environment, text=True) == "withdraw --outdated\n"
