"""The `period` section: which days go into which solution."""

import datetime
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator
from pydantic_core import PydanticCustomError

from grace_l2.config.section import Section
from grace_l2.io.dates import spelled_date


def _spelled_date(value: Any) -> Any:
    """Any spelling that can mean only one day. A bare number is never taken for a Unix time."""
    if not isinstance(value, str | int | float):
        return value
    text = str(value).strip()
    with suppress(ValueError):  # stored configs have this form, which is not worth importing pandas for
        return datetime.date.fromisoformat(text)
    if day := spelled_date(text):
        return day
    raise PydanticCustomError("date_spelling", "a date with the year first, such as 2016-02-14")


_Bounded = Annotated[datetime.date, Field(ge=datetime.date(1972, 1, 3), le=datetime.date(2067, 1, 1))]
Date = Annotated[_Bounded, BeforeValidator(_spelled_date)]
Days = Annotated[tuple[Date, ...], Field(min_length=1)]


class Period(Section):
    """The days that are processed, and the solutions that they go into."""

    start: Date | None = None
    """The first day, in GPS time. Without it and a list of days, the days that `inputs.level1b` holds."""
    days: Annotated[int, Field(ge=1, le=3660)] | Days | None = None
    """How many days, or a list of dates. Without it, to the end of the calendar month."""
    months: Annotated[int, Field(ge=1, le=600)] | None = None
    """Make one solution for each of this many calendar months, each in a folder YYYY-MM."""
    month_days: dict[str, Days] = {}
    """With `months`: the days of single months, keyed "YYYY-MM", where they are not the calendar's."""
    exclude: tuple[Date, ...] = ()
    """Days to leave out."""
    missing_days: Literal["stop", "skip"] = "stop"
    """What to do about a day without data. Skipped days are listed in the summary and the product."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.months is not None and (self.days is not None or self.start is None):
            raise ValueError("months goes with start and without days")
        if isinstance(self.days, tuple) and len(set(self.days)) < len(self.days):
            raise ValueError("days lists a date twice")
        if unknown := set(self.month_days) - set(self.solutions() if self.months else ()):
            raise ValueError(f"month_days.{min(unknown)} is not one of the months that start and months cover")
        return self

    @property
    def is_given(self) -> bool:
        return self.start is not None or isinstance(self.days, tuple)

    @property
    def all_days(self) -> list[datetime.date]:
        """The days of all solutions, in order."""
        return sorted({day for days in self.solutions().values() for day in days})

    def solutions(self) -> dict[str, list[datetime.date]]:
        """The days of each solution, by the name of its folder. A single solution has the name ""."""
        if isinstance(self.days, tuple):
            spans = {"": sorted(self.days)}
        elif self.start is None:
            raise ValueError("the period has no start")
        elif self.months is None:
            spans = {"": _days_from(self.start, self.days)}
        else:
            spans, first = {}, self.start
            for _ in range(self.months):
                name, days = f"{first:%Y-%m}", _days_from(first, None)
                spans[name], first = sorted(set(self.month_days.get(name, days))), days[-1] + datetime.timedelta(1)
        return {name: [day for day in days if day not in self.exclude] for name, days in spans.items()}


def _days_from(first: datetime.date, count: int | None) -> list[datetime.date]:
    days = [first + datetime.timedelta(i) for i in range(count or 31)]
    return days if count else [day for day in days if day.month == first.month]
