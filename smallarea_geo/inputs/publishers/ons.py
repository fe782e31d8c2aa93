"""The Office for National Statistics: mid-year estimates, and downloads from Nomis."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

from smallarea_geo.inputs.publishers.publisher import (
    NO_COUNT,
    Page,
    Publisher,
    leaving_out,
    others,
    recoded,
    rows_where,
    surplus_ages,
    unless_all,
)
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.headers import Across, find_across

# From the smallest kind of area to the largest, as a file lists an area's district too.
_CODES = (
    r"OA( ?\d+)? ?(Code|CD)",
    r"LSOA( ?\d+)? ?(Code|CD)",
    r"MSOA( ?\d+)? ?(Code|CD)",
    r"Ward( ?\d+)? Code.*",
    r"ladcode\d\d|LAD \d+ Code|mnemonic",
)
_YEAR = re.compile(r"population_(\d{4})")
_MID_YEAR = re.compile(r"mid[- ](\d{4})", re.IGNORECASE)
_NOMIS_EXTRAS = re.compile(r".*_(CODE|TYPE|TYPECODE|SORTORDER)|OBS_(?!VALUE).*|URN|RECORD_.*")
_OLDEST = "90"  # which holds everyone older


def _code_column(names: Sequence[str]) -> str | None:
    found = (name for kind in _CODES for name in names if re.fullmatch(kind, name))
    return next(found, "Code" if {"Code", "Name", "All ages"} <= set(names) else None)


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    if "GEOGRAPHY_CODE" in names and "OBS_VALUE" in names:
        return True
    if _code_column(names) is None:
        return False
    return any(map(_YEAR.fullmatch, names)) or "" in find_across(names)


def _describe(page: Page) -> Source:
    if "OBS_VALUE" in page.frame:
        return _from_nomis_api(page)
    code = _code_column(page.names) or ""
    name = code.replace("Code", "Name").replace("CD", "NM").replace("ladcode", "laname")
    keys = tuple((key,) for key in dict.fromkeys(page.having(code, name)))
    if any(map(_YEAR.fullmatch, page.names)):
        return replace(_time_series(page), keys=keys)
    across = find_across(page.names)[""]
    if not any(str(each.age) == "91" for each in across.values()):
        across = {name: replace(each, age=_age(each.age)) for name, each in across.items()}
    titles = " ".join(page.remarks)
    years = set(_MID_YEAR.findall(titles) or re.findall(r"\bdate ?:? (\d{4})\b", titles, re.I))
    is_deaths = re.search("deaths|mortality", " ".join(page.remarks[:2]), re.IGNORECASE)
    is_people = re.search("population", titles, re.IGNORECASE)
    return Source(
        page.frame,
        keys=keys,
        across=across,
        holds="cases" if is_deaths else "population" if is_people else None,
        period=years.pop() if len(years) == 1 else None,
        ignored=frozenset(page.having("Geography", "All ages", "All Ages", "Total")),
    )


def _age(label: object) -> object:
    return f"{_OLDEST}+" if str(label) == _OLDEST else label


def _time_series(page: Page) -> Source:
    """The detailed series has a row for each sex and year of age, and a column for each year."""
    frame = page.frame
    if "sex" in frame:
        sexes = {"1": "Male", "2": "Female"}
        frame = frame.assign(sex=recoded(frame["sex"], lambda code: sexes.get(str(code), code)))
    if "age" in frame:
        frame = frame.assign(age=recoded(frame["age"], lambda age: str(_age(age))))
    across: dict[Hashable, Across] = {
        name: Across(time=found[1]) for name in page.names if (found := _YEAR.fullmatch(name))
    }
    components = (name for name in page.names if re.fullmatch(r"\w+_\d{4}|country", name))
    return Source(
        frame,
        across=across,
        holds="population",
        age=page.first("age"),
        ignored=frozenset(components).difference(across),
    )


def _from_nomis_api(page: Page) -> Source:
    """Each dimension comes as several columns, of which the one that ends in NAME has labels."""
    frame, keys = page.frame, page.having("GEOGRAPHY_CODE", "GEOGRAPHY_NAME")
    age = next((name for name in page.names if re.fullmatch(r"(.*_)?AGE(_.*)?_NAME", name)), None)
    classes = [
        name
        for name in page.names
        if not (_NOMIS_EXTRAS.fullmatch(name) or f"{name}_NAME" in frame or "MEASURES" in name)
    ]
    source = Source(
        frame,
        keys=tuple((key,) for key in keys),
        value="OBS_VALUE",
        age=age,
        time=page.first("DATE_NAME", "DATE"),
        ignored=others(frame, *keys, *classes),
    )
    if "MEASURES_NAME" in frame:
        is_count = rows_where(frame["MEASURES_NAME"], lambda measure: measure == "Value")
        source = leaving_out(source, {NO_COUNT: unless_all(~is_count)})
    return leaving_out(source, surplus_ages(frame[age]) if age else {})


PUBLISHER = Publisher("ONS", _recognises, _describe)
