"""Alembic's entry point, for `riskdb db migrate` and for Alembic's own commands."""

from collections.abc import Collection
from typing import Any

from alembic import context
from alembic.operations import ops

from riskdb.errors import RiskdbError
from riskdb.migrations.scripts import run_file
from riskdb.settings import read_settings
from riskdb.store.server import roles, schema
from riskdb.store.server.database import database_url


def _apply_views(ctx: Any, step: Any, heads: Collection[str], run_args: Any) -> None:
    """Once the tables are up to date, give every view its current text."""
    if schema.revisions()[-1] in heads:
        for path in schema.view_scripts():
            run_file(path)


def _finish_revision(_context: Any, _revision: Any, scripts: list[ops.MigrationScript]) -> None:
    """Give a new revision the next number, and have it register each table of figures that it creates or changes."""
    from riskdb.engine.figure_tables import FIGURE_TABLES

    (script,) = scripts
    script.rev_id = f"{int(schema.revisions()[-1]) + 1:04d}"
    steps = script.upgrade_ops.ops if script.upgrade_ops else []
    changed = {getattr(step, "table_name", None) for step in steps}
    steps += [ops.ExecuteSQLOp(f"CALL store.add_figure('{own.name}')") for own in FIGURE_TABLES if own.name in changed]


def _run(**options: Any) -> None:
    context.configure(version_table_schema="store", on_version_apply=_apply_views, **options)
    with context.begin_transaction():
        context.run_migrations()


def _run_own_command() -> None:
    from riskdb.migrations.metadata import METADATA

    with schema.schema_session(database_url(read_settings())) as session:
        _run(
            connection=session,
            target_metadata=METADATA,
            include_schemas=True,
            include_name=lambda name, kind, _: kind != "schema" or name == "store",
            process_revision_directives=_finish_revision,
        )
        if context.get_context().get_current_revision() == schema.revisions()[-1]:
            roles.provide(schema.driver_of(session))


if "connection" in context.config.attributes:
    _run(connection=context.config.attributes["connection"])
elif context.is_offline_mode():
    # The script has no roles, since their passwords are secret: `riskdb db migrate` adds them afterwards.
    context.config.print_stdout("CREATE SCHEMA IF NOT EXISTS store;")
    _run(dialect_name="postgresql", dialect_opts={"paramstyle": "named"})
else:
    try:
        _run_own_command()
    except RiskdbError as error:
        raise SystemExit(f"Error: {error}") from None
