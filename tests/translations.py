"""`make messages`: collects the texts into the Chinese catalogue and compiles it, with no gettext programs."""

import io
import tomllib
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import DEFAULT_KEYWORDS, extract
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po, write_po
from django.utils.translation.template import templatize

ROOT = Path(__file__).parent.parent
PO = ROOT / "console/locale/zh_Hans/LC_MESSAGES/django.po"
MO = PO.with_suffix(".mo")
KEYWORDS = {
    **DEFAULT_KEYWORDS,
    **dict.fromkeys(("gettext_lazy", "gettext_noop")),
    "ngettext_lazy": (1, 2),
    "pgettext_lazy": ((1, "c"), 2),
}
#: Only programs read what these say, and programs are answered in English.
FOR_PROGRAMS = ("protocols/authzen/messages.py", "protocols/flashduty/", "/management/", "/migrations/")


def templates():
    return sorted(path for path in (ROOT / "templates").rglob("*") if path.is_file())


def sources():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    for path in sorted(path for name in packages["packages"] for path in (ROOT / name).rglob("*.py")):
        if not any(part in path.as_posix() for part in FOR_PROGRAMS):
            yield path.read_text()
    for path in templates():
        yield "\n".join(line.strip() for line in templatize(path.read_text()).splitlines())


def texts():
    """Each as its context and its id, which is a pair where it has a plural."""
    found = {
        (context, message)
        for source in sources()
        for _line, message, _comments, context in extract("python", io.BytesIO(source.encode()), KEYWORDS)
    }
    return sorted(found, key=lambda each: (str(each[1]).strip("('\"").casefold(), str(each)))


def catalogue():
    with PO.open("rb") as file:
        return read_po(file)


def compiled(messages):
    write_mo(file := io.BytesIO(), messages)
    return file.getvalue()


def update():
    old = catalogue()
    kept = (
        "project",
        "version",
        "creation_date",
        "revision_date",
        "header_comment",
        "last_translator",
        "language_team",
    )
    new = Catalog("zh_Hans", fuzzy=False, msgid_bugs_address="-", **{name: getattr(old, name) for name in kept})
    for context, message in texts():
        known = old.get(message, context)
        new.add(message, known.string if known else "", context=context).flags.discard("python-brace-format")
    with PO.open("wb") as file:
        write_po(file, new, width=0, no_location=True)
    MO.write_bytes(compiled(catalogue()))
    return [each.id for each in new if not any(each.string)]


if __name__ == "__main__":
    import django
    from django.conf import settings

    settings.configure(USE_I18N=True)
    django.setup()
    if missing := update():
        raise SystemExit(f"{len(missing)} texts wait for a translation in {PO.relative_to(ROOT)}.")
