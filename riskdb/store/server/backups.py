"""Backups, which are archives of pg_dump."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from psycopg import conninfo, sql

from riskdb.errors import RiskdbError
from riskdb.store.server import programs, schema
from riskdb.store.server.database import SCHEMAS, Connection, Lock, connect, one, require_own_session

_TABLES = """SELECT oid::regclass::text FROM pg_class WHERE relkind = 'r' AND relpersistence <> 't'
             AND relnamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
             AND oid::regclass::text NOT IN ('store.login', 'store.alembic_version')"""


def back_up(url: str, path: Path) -> None:
    """One moment of the whole database, without the roles' passwords. The file is whole or absent."""
    with connect(url) as connection:
        if one(connection, "SELECT to_regclass('store.run') IS NULL"):
            raise RiskdbError("The database holds nothing to back up. Check RISKDB_HOME and RISKDB_DATABASE_URL.")
        dump = _program("pg_dump", connection.info.server_version // 10000)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".backup-", delete=False) as draft:
        try:
            options = "--format=custom", "--exclude-table-data=store.login", f"--file={draft.name}"
            with _client(dump, url, *options) as dumping:
                said = dumping.communicate()[1]
            if dumping.returncode:
                raise RiskdbError(f"No backup was written to {path}: {_text(said)} Remove the cause, and try again.")
            os.fsync(draft.fileno())
            Path(draft.name).replace(path)
        finally:
            Path(draft.name).unlink(missing_ok=True)


def restore(url: str, path: Path) -> None:
    """Restore a backup in one transaction. Then the schema is brought up to date and the roles are made."""
    with connect(url) as connection:
        require_own_session(connection)
        connection.execute("SELECT pg_advisory_lock(%s), pg_advisory_lock(%s)", [int(Lock.SCHEMA), int(Lock.LOAD)])
        for (table,) in connection.execute(_TABLES).fetchall():
            if one(connection, f"SELECT true FROM {table} LIMIT 1"):
                raise RiskdbError(
                    f"This database holds data, in {table}, and nothing was restored. "
                    "Restore into a new home folder, or into an empty database."
                )
        if failure := _replay(url, path, _ending(connection)):
            raise RiskdbError(f"{path} was not restored, and the database is unchanged: {failure}")
        connection.execute("ANALYZE")
    schema.migrate(url)


def _ending(connection: Connection) -> str:
    """Checks the backup's schema, and keeps any logins that the empty database had."""
    logins = connection.execute("TABLE store.login") if one(connection, "SELECT to_regclass('store.login')") else ()
    kept = sql.SQL("").join(sql.SQL("INSERT INTO store.login VALUES ({}, {}, {});").format(*row) for row in logins)
    return f"""
        DO $$ BEGIN
            IF to_regclass('store.run') IS NULL THEN
                RAISE 'It is not a backup of riskdb.';
            ELSIF (TABLE store.alembic_version) > '{schema.revisions()[-1]}' THEN
                RAISE 'Its schema is newer than this riskdb''s. Upgrade riskdb.';
            END IF;
        END $$;
        DELETE FROM store.login; {kept.as_string(connection)}
        REVOKE ALL ON ALL FUNCTIONS IN SCHEMA compliance FROM PUBLIC;
        COMMIT;"""


def _replay(url: str, path: Path, ending: str) -> str:
    """Returns what went wrong. The script passes through here, so that only a whole one is committed."""
    reader = [
        _program("pg_restore", programs.PACKAGED_MAJOR),
        "--no-owner",
        "--no-privileges",
        "--file=-",
        str(path.absolute()),
    ]
    options = "--no-psqlrc", "--set=ON_ERROR_STOP=1", "--set=VERBOSITY=terse"
    psql = _program("psql", programs.PACKAGED_MAJOR)
    with (
        subprocess.Popen(reader, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as reading,
        _client(psql, url, *options, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as writing,
    ):
        assert reading.stdout and reading.stderr and writing.stdin
        unread = ""
        with suppress(BrokenPipeError):
            start = f"BEGIN; SET client_min_messages = error; DROP SCHEMA IF EXISTS {SCHEMAS} CASCADE;\n"
            # Servers before version 17 do not know this setting.
            head = reading.stdout.read(4096).replace(b"SET transaction_timeout = 0;", b"", 1)
            writing.stdin.write(start.encode() + head)
            shutil.copyfileobj(reading.stdout, writing.stdin)
            if reading.wait():
                unread = f"{_text(reading.stderr.read())} Give a whole file from `riskdb db backup`."
            else:
                writing.stdin.write(ending.encode())
        said = writing.communicate()[1]
    return unread or (_text(said) if writing.returncode else "")


def _client(program: str, url: str, *options: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """The password goes in the environment, where other users cannot see it."""
    parts: dict[str, Any] = {"connect_timeout": 20, **conninfo.conninfo_to_dict(url)}
    environment = os.environ | ({"PGPASSWORD": parts.pop("password")} if "password" in parts else {})
    command = [program, "--no-password", f"--dbname={conninfo.make_conninfo(**parts)}", *options]
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, **streams)


def _program(name: str, major: int) -> str:
    """The system's, if it is new enough: the embedded server's programs have no TLS."""
    if found := shutil.which(name):
        version = re.search(rb"\d+", subprocess.run([found, "--version"], capture_output=True).stdout)
        if version and int(version[0]) >= major:
            return found
    return str(programs.packaged() / name)


def _text(said: bytes) -> str:
    return " ".join(said.decode(errors="replace").split()).rstrip(".") + "."
