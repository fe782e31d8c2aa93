"""The ages and periods that a result is for, in words."""

from collections.abc import Iterable
from dataclasses import dataclass

from smallarea_geo.results.find import parse_info


@dataclass(frozen=True)
class Scope:
    """Each part is a phrase, or empty where the result does not say.

    `limited_ages` is empty for all ages, where `ages` is not.
    """

    limited_ages: str
    ages: str
    period: str
    suppressed: str

    @property
    def words(self) -> str:
        """Such as ``ages 55+; 1999-2016``."""
        return "; ".join(filter(None, (self.ages, self.period)))

    @property
    def sentences(self) -> list[str]:
        """The same for a summary, with the range of any suppressed counts."""
        sentences = [f"Scope: {self.words}."] if self.words else []
        if self.suppressed:
            sentences.append(f"The range of a suppressed count was taken as {self.suppressed}.")
        return sentences


def read_scope(infos: Iterable[str]) -> Scope:
    """The scope of the rows with these texts in their `info` column, which may differ."""
    settings = [parse_info(info) for info in set(infos) if info]

    def distinct(key: str) -> set[str]:
        return {each.get(key, "") for each in settings}

    def phrase(key: str, alike: str, unlike: str) -> str:
        found = distinct(key)
        if len(found) > 1:
            return unlike
        return alike.format(value) if (value := next(iter(found), "")) else ""

    limited = phrase("age_range", "ages {}", "ages that differ by group")
    # Counts with no ages may be of any ages, and years of life lost name their own.
    is_whole = any(distinct("standard")) and "ypll75" not in distinct("measure")
    period = phrase("period", "{}", "periods that differ by group")
    if at := phrase("at", "estimates for {}", ""):
        period = f"{at}, from the data of {period}" if period else at
    ranges = " or ".join(sorted(distinct("suppressed") - {""}))
    return Scope(limited, limited or "all ages" * is_whole, period, ranges)
