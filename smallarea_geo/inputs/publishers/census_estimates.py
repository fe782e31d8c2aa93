"""The Census Bureau's county estimates (``cc-est``), whose years and age groups are codes."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import pandas as pd

from smallarea_geo.inputs.publishers.publisher import (
    Page,
    Publisher,
    leaving_out,
    recoded,
    unless_all,
)
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.headers import Across

_PEOPLE = re.compile(r"\w+_(TOT|POP|MALE|FEM|FEMALE)|POPESTIMATE")
_PLACES = ("SUMLEV", "STATE", "COUNTY", "STNAME", "CTYNAME")
_VINTAGE = re.compile(r"c[co]-est(20\d\d(?!\d|int)|00int)", re.IGNORECASE)
_OLDEST = 85
_FIVE_YEARS = {n + 1: f"{5 * n}-{5 * n + 4}" for n in range(17)} | {18: f"{_OLDEST}+"}
# The agesex files name a band by its two ends, run together.
_AGESEX = {
    f"AGE{band.replace('-', '').replace('+', 'PLUS')}": band for band in _FIVE_YEARS.values()
}


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    has_people = "TOT_POP" in names or ("POPESTIMATE" in names and "AGE04_TOT" in names)
    has_places = "STATE" in names and "COUNTY" in names
    return (
        has_people
        and (has_places or "AGEGRP" in names)
        and not {"YEAR", "AGEGRP"}.isdisjoint(names)
    )


def _describe(page: Page) -> Source:
    frame, age = page.frame, page.first("AGEGRP", "AGE")
    if age:
        frame = frame.assign(**{age: _ages(frame, age)})
    across = _across(page)
    population = None if across else page.first("TOT_POP", "POPESTIMATE")
    keys = [key for key in (("STATE", "COUNTY"), ("CTYNAME", "STNAME")) if set(key) <= set(frame)]
    counts = frozenset(filter(_PEOPLE.fullmatch, page.names)).difference([population, *across])
    source = Source(
        frame,
        keys=tuple(keys),
        population=population,
        across=across,
        holds="population" if across else None,
        age=age,
        ignored=counts.union(page.having("SUMLEV")),
    )
    return _with_years(source, page.name) if "YEAR" in frame else source


def _across(page: Page) -> dict[Hashable, Across]:
    """The columns by sex, unless the user has added a column that may count both."""
    known = (*_PLACES, "YEAR", "AGEGRP", "AGE")
    if not all(name in known or _PEOPLE.fullmatch(name) for name in page.names):
        return {}
    by_sex = {"TOT_MALE": Across(sex="Male"), "TOT_FEMALE": Across(sex="Female")}
    by_age = {
        f"{stem}_{ending}": Across(band, sex)
        for stem, band in _AGESEX.items()
        for ending, sex in (("MALE", "Male"), ("FEM", "Female"))
    }
    in_total = {f"{stem}_TOT": Across(band) for stem, band in _AGESEX.items()}
    whole = (each for each in (by_sex, by_age, in_total) if set(each) <= set(page.names))
    return dict(next(whole, {}).items())


def _ages(frame: pd.DataFrame, name: str) -> pd.Series:
    """Labels for the codes. A column that the user has recoded is left as it is."""
    codes = pd.to_numeric(frame[name], errors="coerce")
    if name == "AGE":
        is_published = codes.notna().all() and codes.max() == _OLDEST and (codes == 84).any()
        labels = {age: str(age) for age in range(_OLDEST)} | {_OLDEST: f"{_OLDEST}+"}
    else:
        is_published = codes.isin([0, *_FIVE_YEARS, 99]).all()
        labels = {0: "All ages", **_FIVE_YEARS}
        people = pd.to_numeric(frame["TOT_POP"], errors="coerce")
        # In the files for 2000 to 2010, 99 is the total and 0 is infants.
        if (codes == 99).any() or 0 < people[codes == 0].sum() < people[codes == 1].sum():
            labels |= {0: "0", 1: "1-4", 99: "All ages"}
    return recoded(codes, labels.get) if is_published else frame[name]


def _years_by_code(name: str | None) -> dict[int, int]:
    """The year of each estimate for 1 July. The other codes are for a census day, 1 April."""
    found = _VINTAGE.search(name or "")
    vintage = found[1].lower() if found else ""
    if vintage == "00int":
        return {code: 1998 + code for code in range(2, 12)} | {13: 2010}
    if vintage.isdecimal() and 2011 <= int(vintage) <= 2020:
        return {year - 2007: year for year in range(2010, int(vintage) + 1)}
    if vintage.isdecimal() and 2021 <= int(vintage) <= 2029:
        return {year - 2018: year for year in range(2020, int(vintage) + 1)}
    return {}


def _with_years(source: Source, name: str | None) -> Source:
    codes = pd.to_numeric(source.frame["YEAR"], errors="coerce")
    if (codes < 100).mean() <= 0.5:  # years already
        return replace(source, time="YEAR")
    codes = codes.where(codes < 100)  # a row of totals may add up the codes too
    years = _years_by_code(name)
    if years and codes.max() <= max(years):
        frame = source.frame.assign(YEAR=recoded(codes, lambda code: _year_of(code, years)))
        april = (codes.notna() & ~codes.isin(years)).to_numpy()
        source = replace(source, frame=frame, time="YEAR")
        return leaving_out(source, {"count or base for census day": unless_all(april)})
    if codes.nunique() == 1:
        return replace(source, ignored=source.ignored | {"YEAR"})
    refusal = (
        f"YEAR holds the Census Bureau's codes {codes.min():g} to {codes.max():g}, whose years "
        "depend on the vintage. Give the path of the file under its published name, such as "
        "cc-est2023-alldata.csv, or keep one code with where={'YEAR': code}. In the vintages "
        "from 2021, code 2 is July 2020; in those from 2011 to 2020, code 3 is July 2010."
    )
    return replace(source, time="YEAR", refusal=refusal, coded_time=True)


def _year_of(code: float, years: dict[int, int]) -> int:
    """A census day lies in the year of the next estimate."""
    return years[min(each for each in years if each >= code)]


PUBLISHER = Publisher("US Census Bureau", _recognises, _describe)
