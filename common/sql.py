"""Querysets compiled once and run many times.

Building a query in the ORM costs about ten times more than running it. A `Statement` keeps the SQL
of a queryset whose changing values are `Slot`s, so a hot path never has to restate a rule by hand.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import psycopg
from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections, models, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models.lookups import In

Row = tuple[Any, ...]
Values = Mapping[str, Any]

BOOKKEEPING_MS = 5


def count_of(queryset: "models.QuerySet[Any]") -> models.Subquery:
    """A count as a subquery, which runs for the rows of one page and needs no GROUP BY."""
    count = models.Func(models.F("pk"), function="COUNT", output_field=models.IntegerField())
    return models.Subquery(queryset.order_by().values(count=count))


@contextmanager
def without_waiting() -> Iterator[None]:
    """For bookkeeping during a read, which gives up with an `OperationalError` rather than queue behind a write."""
    connection = connections[DEFAULT_DB_ALIAS]
    if connection.in_atomic_block:
        yield
    elif connection.vendor == "postgresql":
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(f"SET LOCAL lock_timeout = {BOOKKEEPING_MS}")
            yield
    else:
        with connection.cursor() as cursor:
            [usual] = cursor.execute("PRAGMA busy_timeout").fetchone()
            cursor.execute(f"PRAGMA busy_timeout = {BOOKKEEPING_MS}")
            try:
                yield
            finally:
                cursor.execute(f"PRAGMA busy_timeout = {usual}")


class AmongFew(In):
    """`IN (subquery)`, for a subquery that is short next to the table. PostgreSQL is made to run it
    first and then walk the index, where its own guess could be to scan the table."""

    def as_postgresql(self, compiler: Any, connection: BaseDatabaseWrapper) -> tuple[str, tuple[Any, ...]]:
        (column, own), (subquery, others) = (
            self.process_lhs(compiler, connection),
            self.process_rhs(compiler, connection),
        )
        return f"{column} = ANY(ARRAY{subquery})", (*own, *others)


class Among(models.Lookup[Any]):
    """`field__among=values`: `IN` for thousands of ids or texts. They go as one parameter, which is far cheaper."""

    lookup_name, prepare_rhs = "among", False

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> tuple[str, tuple[Any, ...]]:
        column, own = self.process_lhs(compiler, connection)
        if not (values := list(self.rhs)):
            raise EmptyResultSet
        if connection.vendor == "postgresql":
            return f"{column} = ANY(%s::{'text' if isinstance(values[0], str) else 'bigint'}[])", (*own, values)
        return f"{column} IN (SELECT value FROM json_each(%s))", (*own, json.dumps(values))  # noqa: S608


models.Field.register_lookup(Among)
models.ForeignObject.register_lookup(Among)


class Slot(models.Expression):
    """A value that is supplied each time the statement runs."""

    def __init__(self, name: str, output_field: "models.Field[Any, Any]") -> None:
        super().__init__(output_field)
        self.name = name

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> tuple[str, tuple[Any, ...]]:
        return "%s", (self,)


class Outermost(models.Expression):
    """The id of the row that the whole query is at, from a subquery at any depth. `OuterRef` goes up one level."""

    def __init__(self, model: type[models.Model]) -> None:
        super().__init__(models.BigIntegerField())
        self.table = model._meta.db_table

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> tuple[str, tuple[Any, ...]]:
        return f"{connection.ops.quote_name(self.table)}.id", ()


class Statement:
    """A `values_list` queryset. Its columns come back as the driver gives them."""

    def __init__(self, build: Callable[[], "models.QuerySet[Any, Any]"]) -> None:
        self.build = build
        self.texts: dict[tuple[str, ...], str] = {}

    def all(self, values: Values) -> list[Row]:
        connection = connections[DEFAULT_DB_ALIAS]
        if connection.vendor == "postgresql":
            return self._prepared(connection, (), values)
        sql, params = self.compiled
        with connection.cursor() as cursor:
            cursor.execute(sql, [_bound(param, values, connection) for param in params])
            return list(cursor.fetchall())

    def one(self, values: Values) -> Row | None:
        return next(iter(self.all(values)), None)

    def each(self, questions: Sequence[Values]) -> list[Row | None]:
        """`one` for each. PostgreSQL gets them all in one round trip; SQLite has none to save."""
        connection = connections[DEFAULT_DB_ALIAS]
        if len(questions) < 2 or connection.vendor != "postgresql":
            return [self.one(values) for values in questions]
        columns = {name: [values[name] for values in questions] for name in self.slots}
        varying = {name: column for name, column in columns.items() if len(set(column)) > 1}
        if not varying:
            return [self.one(questions[0])] * len(questions)
        found = {row[0]: row[1:] for row in self._prepared(connection, tuple(varying), {**questions[0], **varying})}
        return [found.get(number) for number in range(1, len(questions) + 1)]

    @cached_property
    def compiled(self) -> tuple[str, Sequence[Any]]:
        sql, params = self.build().query.get_compiler(DEFAULT_DB_ALIAS).as_sql()
        return sql, params

    @cached_property
    def slots(self) -> dict[str, Slot]:
        return {param.name: param for param in self.compiled[1] if isinstance(param, Slot)}

    def _prepared(self, connection: Any, varying: tuple[str, ...], values: Values) -> list[Row]:
        """Django binds on the client. This binds on the server, which then keeps the plan as well."""
        connection.ensure_connection()
        sql = self.texts.get(varying) or self.texts.setdefault(varying, self._text(connection, varying))
        # A cursor that runs the same text again keeps its type adapters, so each text has its own.
        cursors = vars(connection.connection).setdefault("twokey_cursors", {})
        if sql not in cursors:
            cursors[sql] = psycopg.RawCursor(connection.connection)
        wrap = connection.make_debug_cursor if connection.queries_logged else connection.make_cursor
        wrap(cursors[sql]).execute(sql, [values[name] for name in self.slots])
        return list(cursors[sql].fetchall())

    def _text(self, connection: Any, varying: tuple[str, ...]) -> str:
        """The SQL with its constants written in. With `varying`, run once for each row of those arrays."""
        sql, params = self.compiled
        marks = {
            name: f"${n}::{slot.output_field.db_type(connection)}"
            for n, (name, slot) in enumerate(self.slots.items(), 1)
        }
        sources = marks | {name: f'asked."{name}"' for name in varying}
        sql %= tuple(
            sources[each.name] if isinstance(each, Slot) else connection.ops.compose_sql("%s", [each])
            for each in params
        )
        if not varying:
            return sql
        arrays, names = ", ".join(f"{marks[name]}[]" for name in varying), ", ".join(f'"{name}"' for name in varying)
        asked = f"unnest({arrays}) WITH ORDINALITY asked({names}, n)"
        # OFFSET 0 keeps the planner from turning index lookups into a join with the whole table.
        return f"SELECT asked.n, found.* FROM {asked}, LATERAL ({sql} OFFSET 0) found"  # noqa: S608


def _bound(param: Any, values: Values, connection: BaseDatabaseWrapper) -> Any:
    if isinstance(param, Slot):
        return param.output_field.get_db_prep_value(values[param.name], connection, prepared=True)
    return param
