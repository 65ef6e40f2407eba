"""Database plumbing: one SQLite file or one Postgres schema a service."""

from cardiobus.database.engine import Database
from cardiobus.database.prepared import Prepared
from cardiobus.database.transaction import Transaction

__all__ = ["Database", "Prepared", "Transaction"]
