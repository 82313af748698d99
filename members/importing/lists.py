"""Several teams or roles in one cell."""

import re
from collections.abc import Collection, Iterable

from common.text import fold
from members.importing.vendors import NOTHING

ITEM = re.compile(r"(?:\\[;\\]|[^;])+")
FULL_WIDTH = re.compile("[；，、｜]")
#: These may as well be part of a name.
DOUBTFUL = re.compile("[,|]")


def split(cell: str) -> list[str]:
    r"""On `;`, where `\;` is a semicolon within a name. Of names that differ in case, the first is kept."""
    if "\\" not in cell:
        return distinct(cell.split(";")) if cell else []
    return distinct(re.sub(r"\\([;\\])", r"\1", item) for item in ITEM.findall(cell))


def join(names: Iterable[str]) -> str:
    return ";".join(re.sub(r"([;\\])", r"\\\1", name) for name in sorted(names))


def split_foreign(cell: str) -> list[str]:
    """As another program wrote it."""
    return [name for name in split(FULL_WIDTH.sub(";", cell)) if fold(name) not in NOTHING]


def settle(name: str, existing: Collection[str], alone: Collection[str]) -> list[str] | None:
    """The names that one with a comma or a bar stands for, or None if nothing tells. The collections are folded."""
    if not DOUBTFUL.search(name) or fold(name) in existing:
        return [name]
    pieces = [each for each in distinct(DOUBTFUL.split(name)) if fold(each) not in NOTHING]
    return pieces if any(fold(each) in existing or fold(each) in alone for each in pieces) else None


def distinct(names: Iterable[str]) -> list[str]:
    found: dict[str, str] = {}
    for name in filter(None, map(str.strip, names)):
        found.setdefault(fold(name), name)
    return list(found.values())
