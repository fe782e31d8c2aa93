"""SEER's county populations: records of 26 characters, with coded ages, sexes and races."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints
from smallarea_geo._errors import InputError
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.publishers.publisher import Page, Publisher, recoded
from smallarea_geo.inputs.publishers.source import Source

_RECORD = re.compile(rb"(?<!\S)(?:19|20)\d\d[A-Z]{2}\d{5}[\d ]{2}[1-4][019][12]\d{10}(?!\S)")
_LINE = re.compile(_RECORD.pattern + rb"[ \t]*(?![^\r\n])")
_WIDTH = 26
_NOISE = b"\x00\xef\xbb\xbf\xfe\xff"
_NAMES = ["year", "state", "fips", "race", "origin", "sex", "age", "population"]
_ORIGINS = {0: "Non-Hispanic", 1: "Hispanic", 9: "All origins"}
_GROUPS = {0: "0", 1: "1-4"} | {code: f"{5 * code - 5}-{5 * code - 1}" for code in range(2, 19)}


def _read(file: TableFile) -> pd.DataFrame | None:
    # A file that was saved again may have a byte-order mark, or a zero byte beside each character.
    if not _RECORD.match(file.content[:400].translate(None, _NOISE).lstrip()):
        return None
    records = _records(file.name, file.content.translate(None, _NOISE))

    def number(start: int, stop: int) -> Ints:
        value = np.zeros(len(records), dtype=np.int64)
        for place in range(start, stop):
            value = 10 * value + records[:, place] - ord("0")
        return value

    def label(start: int, stop: int, labels: Mapping[int, str]) -> pd.Series:
        return recoded(pd.Series(number(start, stop)), labels.get)

    # The files with three races have no origin.
    third = "Other" if records[0, 14] == ord("9") else "American Indian or Alaska Native"
    races = {1: "White", 2: "Black", 3: third, 4: "Asian or Pacific Islander"}
    states = pd.Series(records[:, 4].astype(int) * 256 + records[:, 5])
    columns = [
        number(0, 4),
        recoded(states, lambda pair: pair.to_bytes(2).decode()),
        recoded(pd.Series(number(6, 11)), lambda code: f"{code:05}"),
        label(13, 14, races),
        label(14, 15, _ORIGINS),
        label(15, 16, {1: "Male", 2: "Female"}),
        label(16, 18, _ages(file.name, int(number(16, 18).max()))),
        number(18, _WIDTH),
    ]
    frame = pd.DataFrame(dict(zip(_NAMES, columns, strict=True)))
    return frame.set_axis(frame.index + 1)


def _records(name: str, content: bytes) -> np.ndarray:
    """A row of bytes for each record."""
    if rest := _LINE.sub(b"", content).split():
        raise InputError(
            f"{name} starts as a fixed-width SEER population file, but has a line that is no such "
            f"record: {rest[0][:40].decode('latin-1')!r}. Download it again."
        )
    return np.frombuffer(re.sub(rb"\s*[\r\n]\s*", b"", content.strip()), np.uint8).reshape(
        -1, _WIDTH
    )


def _ages(name: str, last: int) -> dict[int, str]:
    """The highest code tells the files of 19 and of 20 groups from those of single years."""
    if last in (85, 90) or "singleages" in name:
        return {age: str(age) for age in range(100)} | ({last: f"{last}+"} if last >= 85 else {})
    if last == 19 or (last < 19 and "20ages" in name):
        return _GROUPS | {19: "90+"}
    if last == 18 or (last < 18 and "19ages" in name):
        return _GROUPS | {18: "85+"}
    raise InputError(
        f"{name} is a fixed-width SEER population file whose age codes stop at {last}, so they may "
        "be groups or single years. Use the whole file, or add '19ages' or 'singleages' to "
        "its name."
    )


def _recognises(names: Sequence[str], remarks: Sequence[str]) -> bool:
    return list(names) == _NAMES


def _describe(page: Page) -> Source:
    """A class with no people has no record."""
    return Source(
        page.frame,
        keys=(("fips",),),
        population="population",
        age="age",
        time="year",
        absent="zero",
    )


PUBLISHER = Publisher("SEER", _recognises, _describe, read=_read)
