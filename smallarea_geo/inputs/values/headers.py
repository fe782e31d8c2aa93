"""What the name of a column of counts says of them: their age, sex or period."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from smallarea_geo.inputs.values.ages import parse_age


@dataclass(frozen=True)
class Across:
    """The labels of one column of counts, where ages, sexes or periods run across the table."""

    age: object | None = None
    sex: str | None = None
    time: str | None = None


def find_across(names: Sequence[Hashable]) -> dict[str, dict[Hashable, Across]]:
    """The sets of columns that differ only in age and sex, by the words that each set shares.

    >>> find_across(["id", "0-64", "65+"])[""]["65+"].age
    '65+'
    """
    named: dict[Hashable, Across] = {name: Across(age=name) for name in names if parse_age(name)}
    return {"": named} if len(named) > 1 else {}
