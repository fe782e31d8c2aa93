"""DATASUS TabNet: titles, one variable down and one across, with totals and dashes for zero."""

import re
from collections.abc import Hashable, Sequence

from smallarea_geo.inputs.publishers.publisher import (
    Page,
    Publisher,
    leaving_out,
    recoded,
    rows_where,
)
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.headers import Across, find_across, sex_of
from smallarea_geo.inputs.values.text import fold, without_accents

_PLACE = re.compile(
    r"municipio|unidade da federacao|uf\b|(macror|micror|r)egiao|capital|divisao admin"
)
_PERIOD = re.compile(r"periodo: ?(.+)")
_YEAR = re.compile(r"(19|20)\d\d")
_MUNICIPALITY = re.compile(r"(\d{6}) .*")
_FULL_CODE = "código IBGE"
# The codes whose last digit breaks the rule.
_IRREGULAR = "2201919 2201988 2202251 2611533 3117836 3152131 4305871 5203939 5203962"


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
    frame, keys = page.frame, [rows] if _PLACE.match(kind) else []
    if kind.startswith("municipio") and rows_where(frame[rows], _MUNICIPALITY.fullmatch).any():
        frame = frame.assign(**{_FULL_CODE: recoded(frame[rows], _with_check_digit)})
        keys.append(_FULL_CODE)
    source = Source(
        frame,
        keys=tuple((name,) for name in keys),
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


def _with_check_digit(label: object) -> str | None:
    """TabNet drops the seventh digit, which boundary files have.

    >>> _with_check_digit("261160 RECIFE")
    '2611606'
    """
    if not (found := _MUNICIPALITY.fullmatch(str(label))):
        return None
    products = (int(digit) * (1 + place % 2) for place, digit in enumerate(found[1]))
    regular = f"{found[1]}{-sum(sum(divmod(product, 10)) for product in products) % 10}"
    return next((code for code in _IRREGULAR.split() if code.startswith(found[1])), regular)


PUBLISHER = Publisher(
    "DATASUS TabNet", _recognises, _describe, decimal=",", signs={"-": 0, "...": None}
)
