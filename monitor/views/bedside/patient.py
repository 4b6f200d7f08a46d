"""Says who is being monitored, as far as the operator has said."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

from core.details import Details, chosen_age
from core.errors import InputError
from devices.details import ages_on

# Every frame asks for the age, and reading a date is slow.
_ages_on = lru_cache(maxsize=1)(ages_on)


def _nowhere_to_save(details: Details) -> None:
    raise InputError("This test has no file.")


@dataclass(slots=True)
class Patient:
    details: Details = field(default_factory=Details)
    # It raises InputError if the details cannot be kept.
    save: Callable[[Details], None] = _nowhere_to_save
    test_day: date = field(default_factory=date.today)
    # The age from a flag or a config file.
    given_age_years: float | None = None
    ask_at_start: bool = False
    # It has the next session begin, with those details, once this one is stopped. A replay has none.
    begin_next: Callable[[Details], None] | None = None

    @property
    def called(self) -> str:
        return self.details.name or self.details.id

    def age(self) -> tuple[float | None, list[str]]:
        """Returns the age for the findings, and a notice of any doubt about it."""
        if not self.details.birth_date:
            return self.given_age_years, []
        if ages := _ages_on(self.details.birth_date, self.test_day):
            return chosen_age(ages, self.given_age_years)
        return self.given_age_years, ["The birth date gives no age. Write it as YYYY-MM-DD."]
