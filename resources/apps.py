from django.apps import AppConfig


class ResourcesConfig(AppConfig):
    name = "resources"

    def ready(self) -> None:
        from resources.base.changes import WATCHERS
        from resources.schedules import covers, history

        WATCHERS["schedule"] += [history.keeping_the_past, covers.checking_covers]
        WATCHERS["calendar"] += [history.keeping_days_worked]
