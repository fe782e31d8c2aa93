"""State Cancer Profiles: adjusted rates with their limits, and average counts with no people."""

import re
from collections.abc import Sequence

import pandas as pd

from smallarea_geo.inputs.publishers.publisher import (
    TOTAL_ROW,
    Page,
    Publisher,
    leaving_out,
    others,
    recoded,
    rows_where,
    unless_all,
)
from smallarea_geo.inputs.publishers.source import Source

_COUNT = "Average Annual Count"
_NOTE_NUMBERS = re.compile(r" ?\(\d+(, ?\d+)*\)\W*$")


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    return _COUNT in names and "FIPS" in names


def _rate_and_limits(names: list[str]) -> list[str]:
    for place, name in enumerate(names[:-2]):
        if name.startswith("Age-Adjusted") and names[place + 1].startswith("Lower 95%"):
            return names[place : place + 3]
    return []


def _tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Rates as numbers: a star there is an unknown rate, not a small count."""
    names = _rate_and_limits(Page(frame).names)
    return frame.assign(**{name: pd.to_numeric(frame[name], errors="coerce") for name in names})


def _describe(page: Page) -> Source:
    frame, names = page.frame, page.having("County", "State", "Parish", "Borough or Census Area")
    frame = frame.assign(
        **{n: recoded(frame[n], lambda name: _NOTE_NUMBERS.sub("", str(name))) for n in names}
    )
    rate = _rate_and_limits(page.names)
    refusal = (
        "State Cancer Profiles gives rounded annual averages, with no ages or populations, so no "
        "rate can be worked out from it. Export counts from CDC WONDER's cancer statistics or "
        "SEER*Stat"
    )
    if rate:
        refusal += (
            ", or use its own rates: gdf.sa.rank(data=sa.read_table(path), on=(layer_column, "
            f"'FIPS'), estimate={rate[0]!r}, lower={rate[1]!r}, upper={rate[2]!r})"
        )
    is_published = rate or not others(frame, "FIPS", _COUNT, *names)
    source = Source(
        frame,
        keys=tuple((name,) for name in ["FIPS", *names]),
        ignored=others(frame, "FIPS", _COUNT, *names) if rate else frozenset(),
        refusal=f"{refusal}." if is_published else None,
    )
    is_nation = rows_where(frame["FIPS"], lambda code: not code.strip("0."))
    return leaving_out(source, {TOTAL_ROW: unless_all(is_nation)})


PUBLISHER = Publisher("State Cancer Profiles", _recognises, _describe, decimal=".", tidy=_tidy)
