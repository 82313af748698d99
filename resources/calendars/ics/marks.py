"""What holiday feeds say of an event: a day off, a day that is worked, or neither."""

import re
from enum import Enum, auto

from resources.calendars.ics.parsing import Component

APPLE = "X-APPLE-SPECIAL-DAY"
# In the title only: a description often quotes the whole notice, with days of both kinds.
WORKED = re.compile(
    r"[(（\[【「]\s*班\s*[)）\]】」]|^班\b|[补補调調]班|(?<![不止用])上班|(?<!非)工作日|"
    r"\b(special|compensat\w+|adjusted|substitute|make-?up|extra|transferred) work(ing)? ?day|^work(ing)? ?day\b",
    re.IGNORECASE,
)
OFF = re.compile(r"[(（\[【「]\s*休\s*[)）\]】」]")
#: How a description or a category begins, in the languages of Google's feeds.
OBSERVANCE = re.compile(
    r"(\w+ )?observances?\b|season\b(?! )|假日節慶|节庆$|祭日|기념일|Gedenktag|Celebración|Journée d.observance",
    re.IGNORECASE,
)
HOW_TO_HIDE = re.compile(r"\n.{0,200}Google.{0,200}>")


class Mark(Enum):
    NONE = auto()
    OFF = auto()
    WORKED = auto()
    OBSERVANCE = auto()


def mark_of(event: Component) -> Mark:
    if (apple := event.raw(APPLE).upper()) == "WORK-HOLIDAY" or OFF.search(event.title):
        return Mark.OFF
    if apple == "ALTERNATE-WORKDAY" or WORKED.search(event.title):
        return Mark.WORKED
    description = event.text("DESCRIPTION")[:1000]
    labels = [description.partition("\n")[0], *(value for value, _zone in event.each("CATEGORIES"))]
    if any(OBSERVANCE.match(label.strip()) for label in labels) or HOW_TO_HIDE.search(description):
        return Mark.OBSERVANCE
    return Mark.OBSERVANCE if "not a public holiday" in event.title.lower() else Mark.NONE
