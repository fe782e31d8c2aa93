"""Tests of whether areas vary by more than chance.

In order: `admissions` gives the MAF and a total's distribution; `statistics` measures a map;
`area_tests` tests each area; `null_maps` simulates maps, and `largest_maf` inverts the test.
`suppressed_counts` and `suppressed_maps` do the same where small counts are not shown.
"""

__all__ = [
    "admissions",
    "area_tests",
    "largest_maf",
    "null_maps",
    "statistics",
    "suppressed_counts",
    "suppressed_maps",
]
