"""Database plumbing: one SQLite file or one Postgres schema a service."""

from cardiobus.database.engine import Database
from cardiobus.database.transaction import Transaction

__all__ = ["Database", "Transaction"]
