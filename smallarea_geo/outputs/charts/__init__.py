"""One module for each picture that is not a single map.

`caterpillar` and `micromap` serve any result. `funnel`, `maf`, `gradient`, `series` and
`atlas_page` serve the verbs that list them in `Verb.charts`. `admissions` draws an `Admissions`.
"""

__all__ = [
    "admissions",
    "atlas_page",
    "caterpillar",
    "funnel",
    "gradient",
    "maf",
    "micromap",
    "series",
]
