"""A calendar's working days as a value, which can be compared and stored."""

from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

from resources.calendars import days
from resources.calendars.models import Calendar


@dataclass(frozen=True)
class WorkingDays:
    country: str
    subdivision: str
    working_weekdays: list[int]
    #: Whether it is worked, by ISO date.
    exceptions: dict[str, bool]

    @classmethod
    def of(cls, calendar: Calendar) -> Self:
        exceptions = {each.date.isoformat(): each.is_working_day for each in calendar.rows("exceptions")}
        return cls(calendar.country, calendar.subdivision, sorted(calendar.working_weekdays), exceptions)

    def __contains__(self, day: date) -> bool:
        is_worked = self.exceptions.get(day.isoformat())
        return days.is_usually_worked(self._usual, day) if is_worked is None else is_worked

    def between(self, first: date, last: date) -> Self:
        """Without the exceptions that fall outside these days."""
        low, high = first.isoformat(), last.isoformat()
        return replace(self, exceptions={day: each for day, each in self.exceptions.items() if low <= day <= high})

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @cached_property
    def _usual(self) -> Calendar:
        return Calendar(country=self.country, subdivision=self.subdivision, working_weekdays=self.working_weekdays)
