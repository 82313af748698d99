"""The built-in kinds of resource. Each is a package with a model, a view set and an admin."""

from importlib import import_module
from typing import TypeVar

T = TypeVar("T")

#: In the order of the menu.
PACKAGES = (
    "channels",
    "schedules",
    "templating",
    "calendars",
    "integrations",
    "mappings",
)


def defined(module: str, base: type[T]) -> list[type[T]]:
    """The subclasses of `base` that this module of each package defines."""
    modules = [import_module(f"resources.{package}.{module}") for package in PACKAGES]
    return [
        each
        for found in modules
        for each in vars(found).values()
        if isinstance(each, type) and issubclass(each, base) and each.__module__ == found.__name__
    ]
