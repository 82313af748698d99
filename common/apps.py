from django.apps import AppConfig
from django.db.backends.signals import connection_created


class CommonConfig(AppConfig):
    name = "common"

    def ready(self) -> None:
        from common import converters, postgres, sql  # noqa: F401 (`sql` registers a lookup)

        converters.register()
        connection_created.connect(postgres.tune)
