"""The classes, ages and periods that a result is for, in words."""

from collections.abc import Iterable
from dataclasses import dataclass

from smallarea_geo.inputs.values.periods import period_words, read_periods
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
    summed: str
    chosen: str

    @property
    def words(self) -> str:
        """Such as ``sex female; ages 55+; 1999-2016``."""
        return "; ".join(filter(None, (self.chosen, self.ages, self.period)))

    @property
    def sentences(self) -> list[str]:
        """The same for a summary, with what was summed over and the range of suppressed counts."""
        sentences = [f"Scope: {self.words}."] if self.words else []
        if self.summed:
            sentences.append(f"The counts were summed over {self.summed}.")
        if self.suppressed:
            sentences.append(f"The range of a suppressed count was taken as {self.suppressed}.")
        return sentences


def read_scope(infos: Iterable[str], has_expected: bool) -> Scope:
    """The scope of the rows with these texts in their `info` column, which may differ.

    `has_expected` is for a result with expected cases, which is one of counts though it is no rate.
    """
    settings = [parse_info(info) for info in set(infos) if info]

    def distinct(key: str) -> set[str]:
        return {each.get(key, "") for each in settings}

    def phrase(key: str, alike: str, unlike: str) -> str:
        found = distinct(key)
        if len(found) > 1:
            return unlike
        return alike.format(value) if (value := next(iter(found), "")) else ""

    limited = phrase("age_range", "ages {}", "ages that differ by group")
    if limited or "ypll75" in distinct("measure"):  # years of life lost name their own ages
        ages = limited
    elif any(distinct("standard")):
        ages = "all ages"
    else:  # counts that came with no ages may be those of infants
        is_counted = has_expected or any(distinct("per") | distinct("rates"))
        ages = "all ages in the data" if is_counted else ""
    period = phrase("period", "{}", _whole_span(settings) or "periods that differ by group")
    if at := phrase("at", "estimates for {}", ""):
        period = f"{at}, from the data of {period}" if period else at
    ranges = " or ".join(sorted(distinct("suppressed") - {""}))
    summed, chosen = phrase("summed", "{}", ""), phrase("where", "{}", "")
    return Scope(limited, ages, period, ranges, summed, chosen)


def _whole_span(settings: list[dict[str, str]]) -> str | None:
    """All the periods together, if each is named by its own ``by`` value."""
    pairs = [(each.get("period", ""), each.get("by", "")) for each in settings]
    pairs = [pair for pair in pairs if pair[1]]  # rows in no group have no result
    if all(period and period[:4] in by for period, by in pairs):
        return period_words(filter(None, read_periods([period for period, _ in pairs])))
    return None
