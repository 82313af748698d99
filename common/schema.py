"""Migrating, safely when several processes start at once."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from django.conf import settings
from django.core.files import locks
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from common.errors import Problem

ADVISORY_LOCK = int.from_bytes(b"twokey")


def is_current() -> bool:
    executor = MigrationExecutor(connection)
    if executor.loader.applied_migrations.keys() - executor.loader.disk_migrations.keys():
        raise Problem("A later release has migrated this database. Run that release, or restore a backup.")
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def migrate() -> None:
    with exclusive():
        if not is_current():
            call_command("migrate", interactive=False, verbosity=0)


@contextmanager
def exclusive() -> Iterator[None]:
    if connection.vendor == "sqlite":
        with (settings.DATA_DIR / "migrate.lock").open("w") as file:
            locks.lock(file, locks.LOCK_EX)
            yield
        return
    # In a transaction, which even a pooler keeps in one session. So on another connection than the migrations.
    with connection.wrap_database_errors, psycopg.connect(**connection.get_connection_params()) as holder:
        holder.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        holder.execute("SELECT pg_advisory_xact_lock(%s)", [ADVISORY_LOCK])
        yield
