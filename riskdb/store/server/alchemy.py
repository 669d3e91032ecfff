"""A SQLAlchemy engine on the reporting views, for pandas and other tools."""

from sqlalchemy import Engine, create_engine

from riskdb.settings import Settings
from riskdb.store.server.database import Connection, database_url, open_connection
from riskdb.store.server.reader import AS_READER, reading_url

__all__ = ["Engine", "reading_engine"]


def reading_engine(settings: Settings) -> Engine:
    def new_connection() -> Connection:
        # The address is looked up each time, since the embedded server may have restarted on another port.
        connection = open_connection(reading_url(database_url(settings)))
        connection.execute(f"SET jit = off; SET default_transaction_read_only = on; {AS_READER}")
        connection.autocommit = False
        return connection

    return create_engine("postgresql+psycopg://", creator=new_connection, pool_pre_ping=True)
