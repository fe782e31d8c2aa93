"""DATASUS TabNet: titles, one variable down and one across, with totals and dashes for zero."""

import re
from collections.abc import Hashable, Sequence

from smallarea_geo.inputs.publishers.publisher import Page, Publisher, leaving_out, rows_where
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.headers import Across, find_across, sex_of
from smallarea_geo.inputs.values.text import fold, without_accents

_PLACE = re.compile(
    r"municipio|unidade da federacao|uf\b|(macror|micror|r)egiao|capital|divisao admin"
)
_PERIOD = re.compile(r"periodo: ?(.+)")
_YEAR = re.compile(r"(19|20)\d\d")


def _plain(text: str) -> str:
    return without_accents(fold(text))


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    if len(names) < 2:
        return False
    first = _plain(names[0])
    if any(_PERIOD.match(_plain(line)) for line in remarks[:10]):
        return bool(_PLACE.match(first) or first.startswith(("faixa etaria", "ano", "sexo")))
    return bool(_PLACE.match(first)) and names[-1] == "Total" and bool(_across(names[1:-1]))


def _across(names: Sequence[str]) -> dict[Hashable, Across]:
    if names and all(map(_YEAR.fullmatch, names)):
        return {name: Across(time=name) for name in names}
    if any(map(sex_of, names)) and all(sex_of(n) or n.startswith("Ign") for n in names):
        return {name: Across(sex=sex_of(name) or "Not stated") for name in names}
    return find_across(names).get("", {})


def _describe(page: Page) -> Source:
    rows, *columns = page.names
    across = _across([name for name in columns if name != "Total"])
    kind, titles = _plain(rows), [_plain(line) for line in page.remarks]
    is_people = any(line.startswith("populacao") for line in titles[:2])
    period = next((found[1] for line in titles if (found := _PERIOD.match(line))), None)
    time = rows if kind.startswith("ano") else None
    has_times = time or any(each.time for each in across.values())
    # Any other variable across is added up by the file's own total.
    value = None if across else page.first("Total") or (columns[0] if len(columns) == 1 else None)
    source = Source(
        page.frame,
        keys=((rows,),) if _PLACE.match(kind) else (),
        value=value,
        across=across,
        holds=("population" if is_people else "cases") if titles else None,
        age=rows if kind.startswith("faixa etaria") else None,
        time=time,
        period=None if has_times else period,
        ignored=frozenset(columns).difference([value, *across]) if across or value else frozenset(),
        absent=None if is_people or not titles else "zero",
    )
    is_unplaced = rows_where(page.frame[rows], lambda label: "ignorad" in label.lower())
    return leaving_out(source, {"place not stated": is_unplaced} if source.keys else {})


PUBLISHER = Publisher(
    "DATASUS TabNet", _recognises, _describe, decimal=",", signs={"-": 0, "...": None}
)
