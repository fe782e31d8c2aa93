"""What a result is: its columns and flags, how it is written, and how it is found again.

In order: a module for each verb lists its columns in the terms of `spec`; `flags` holds every
reason that a flag column can give; `write` puts a verb's answers on the layer; `find` reads them
back from any layer; `area_names` picks the user's column that names the areas; `count_source`
records which counts a result rests on.
"""

from importlib import import_module

from smallarea_geo.results.spec import Verb

__all__ = [
    "VERBS",
    "area_names",
    "count_source",
    "find",
    "flags",
    "rank_sets",
    "spec",
    "trend",
    "write",
]

# The one list of verbs. Commands, the page of columns and the shared tests follow from it.
_NAMES = (
    "rates",
    "smr",
    "rate_ratio",
    "chisq",
    "rank",
    "rank_sets",
    "rank_index",
    "inequality",
    "smooth",
    "trend",
    "life_expectancy",
    "contrast",
    "atlas",
    "headbang",
    "clusters",
    "scan",
    "survey",
)
VERBS: dict[str, Verb] = {name: import_module(f"{__name__}.{name}").VERB for name in _NAMES}
