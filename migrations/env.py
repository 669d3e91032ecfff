"""Alembic's entry point. riskdb.store.schema supplies the connection and holds its transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="store")
with context.begin_transaction():
    context.run_migrations()
