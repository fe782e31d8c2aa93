"""GENESIS tables of Destatis: unnamed columns of dates, codes and names, then ages across."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from smallarea_geo.inputs.publishers.publisher import (
    TOTAL_ROW,
    Page,
    Publisher,
    leaving_out,
    rows_where,
    unless_all,
)
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.headers import find_across

_TITLE = re.compile(r"(GENESIS-)?Tabelle: \d{5}|.*Statistisches Bundesamt")
_UNNAMED = re.compile(r"column \d|Unnamed: \d")
_DATE = re.compile(r"(\d\d\.\d\d\.)?(19|20)\d\d")
_CODE = re.compile(r"DG|\d+")
_DAY = re.compile(r"\b\d\d\.\d\d\.((?:19|20)\d\d)")
# A dash is "nothing there"; the others are unknown, secret, to come, unsafe or meaningless.
_SIGNS = {"-": 0} | dict.fromkeys([".", "...", "/", "x"])


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    has_layout = any(map(_UNNAMED.fullmatch, names)) and any(" bis unter " in n for n in names)
    return has_layout or any(map(_TITLE.match, remarks))


def _describe(page: Page) -> Source:
    frame, unnamed = page.frame, list(filter(_UNNAMED.fullmatch, page.names))
    time = next((name for name in unnamed[:1] if _holds(frame[name], _DATE)), None)
    places = [name for name in unnamed if name != time]
    keys = places[:2] if places and _holds(frame[places[0]], _CODE) else places[:1]
    across = find_across([name for name in page.names if name not in unnamed]).get("", {})
    titles = " ".join(line for line in page.remarks if not line.startswith("Stand"))
    days = set(_DAY.findall(titles))
    is_people = bool(re.search("Bev.{1,2}lkerung(sstand|:)", titles))
    is_deaths = bool(re.search("Gestorbene|Sterbef", titles))
    source = Source(
        frame,
        keys=tuple((name,) for name in keys),
        across=across,
        holds="cases" if is_deaths else "population" if is_people else None,
        time=time,
        period=days.pop() if len(days) == 1 and not time else None,
        ignored=frozenset(n for n in page.names if across and "Insgesamt" in n).difference(across),
    )
    reasons = {}
    if keys:
        reasons[TOTAL_ROW] = unless_all(rows_where(frame[keys[0]], lambda code: code == "DG"))
    if across and source.holds == "population":  # districts since merged are listed, with dashes
        empty = np.asarray((frame[list(across)] == 0).all(axis=1))
        reasons["area that did not exist then"] = unless_all(empty)
    return leaving_out(source, reasons)


def _holds(column: pd.Series, pattern: re.Pattern[str]) -> bool:
    return bool(rows_where(column, pattern.fullmatch).mean() > 0.5)


PUBLISHER = Publisher("Destatis", _recognises, _describe, decimal=",", signs=_SIGNS)
