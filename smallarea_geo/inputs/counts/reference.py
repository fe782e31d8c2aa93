"""``reference=`` as outside rates: a mapping, a table or a `Counts`."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from smallarea_geo._errors import InputError
from smallarea_geo._options import name_words
from smallarea_geo.inputs.counts.additivity import find_sums, settle
from smallarea_geo.inputs.counts.outside_rates import OutsideRates
from smallarea_geo.inputs.counts.stated import Counts, read_counts
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.sources import as_source
from smallarea_geo.inputs.values.numbers import read_numbers

_MULTIPLES = {"k": 1e3, "thousand": 1e3, "million": 1e6, "cent": 100}


def read_outside_rates(
    reference: Any, classes: Sequence[str], needed: Sequence[str]
) -> OutsideRates | None:
    """The rates in ``reference=``, by those `classes` that it has; None if it picks areas."""
    if isinstance(reference, pd.DataFrame | os.PathLike) or (
        isinstance(reference, str) and os.path.isfile(reference)
    ):
        reference = _reference_table(as_source(reference, "reference"))
    if isinstance(reference, Counts):
        kept = [name for name in classes if reference._reading.entries.cells.has(name)]
        entries = reference._read(kept, None, None, None).entries
        entries = settle(entries, find_sums(entries, kept), ask=True)[0]
        rates = OutsideRates.from_entries(entries, kept)
    elif isinstance(reference, Mapping) or (
        isinstance(reference, pd.Series)
        and reference.dtype.kind == "f"
        and not reference.isin([0, 1]).all()
    ):
        rates = OutsideRates.from_rates(reference)
    else:
        return None
    if lacking := [name for name in needed if name not in rates.classes]:
        raise InputError(
            f"reference= has no rates by {lacking[0]!r}. Give a table of cases and people "
            "with that "
            "column, or leave it out of strata=."
        )
    return rates


def _reference_table(source: Source) -> Counts | pd.Series:
    """A table's cases and people; or, if it has only an age and a rate, those."""
    frame = source.frame
    rate = [name for name in frame if "rate" in name_words(name).split()]
    if len(rate) == 1 and frame.shape[1] == 2:
        per = _unit_of(rate[0])
        ages = frame.drop(columns=rate).iloc[:, 0]
        if ages.is_unique:
            return pd.Series(read_numbers(frame[rate[0]], "reference") / per, ages)
    return read_counts(source)  # type: ignore[arg-type]


def _unit_of(name: object) -> float:
    """The people to whom a column's rates refer, as in ``rate per 100k``; 1 if it names none."""
    _, per, words = str(name).lower().replace("_", " ").partition("per")
    if not per or words.startswith((" person", " capita")):
        return 1.0
    found = re.fullmatch(r" ?(\d[\d, ]*)?(k|thousand|million|cent)?\b[a-z )\]-]*", words)
    if found is None or not any(found.groups()):
        raise InputError(
            f"The unit of {name!r} in reference= is not known. Name the column 'rate per 100,000', "
            "or give rates per person as a mapping."
        )
    return float(re.sub(r"\D", "", found[1] or "1")) * _MULTIPLES.get(found[2], 1)
