"""Column types that behave alike in SQLite and Postgres. Use `sa.JSON` for datasets."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.types import TypeDecorator, TypeEngine


def new_metadata() -> sa.MetaData:
    """Constraints get names, so that a later migration can refer to them."""
    return sa.MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "pk": "pk_%(table_name)s",
        }
    )


def dump_json(value: object) -> str:
    return to_json(value, bytes_mode="base64").decode()


class Text(TypeDecorator[str]):
    """Text of any length, in code point order, so an index serves ranges and prefixes in any locale.

    Postgres can hold neither NUL nor a lone surrogate; each becomes U+FFFD.
    """

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        if value is None:
            return None
        if not value.isascii():
            value = value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        return value.replace("\0", "\ufffd")


@compiles(Text, "postgresql")
def _in_code_point_order(_type: Text, _compiler: object, **options: Any) -> str:
    # Only where a column is defined: on a parameter, COLLATE is a syntax error inside BETWEEN.
    return 'TEXT COLLATE "C"' if isinstance(options.get("type_expression"), sa.Column) else "TEXT"


class Moment(TypeDecorator[datetime]):
    """An instant. It goes in with any time zone and comes out in UTC."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Serial(TypeDecorator[int]):
    """A 64-bit number that counts up by itself where it is the primary key."""

    impl = sa.BigInteger
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> TypeEngine[Any]:
        return sa.Integer() if dialect.name == "sqlite" else sa.BigInteger()
