"""Tables of counts, from their cells to arrays of areas by ages.

What a table holds: `roles` and `area_keys` recognise its columns; `cells` keeps the account;
`where` chooses rows; `entries` reads each count once, with `age_bands`, `totals`, `subtotals` and
`suppression`; `additivity` asks whether what is summed adds up.

`Counts`: `stated` is the public face, `recipe` reads again for a verb, and `clean_table` shows it.

On a layer: `rows` brings every form of counts to `records`, which `placement` ties to areas;
`summed_rows` and `gaps` apply ``missing=``; `standards` merges the bands; `tabulate` fills the
`arrays`. `read` runs those stages. `reference` and `outside_rates` serve ``smr(reference=)``,
`sides` serves ``between=``, and `years_lost` weighs deaths by their age. `by_period` keeps the
periods apart, for `scan`, and `least` gives `regions` each area's fewest cases and people.
"""

__all__ = [
    "additivity",
    "arrays",
    "by_period",
    "cells",
    "entries",
    "gaps",
    "least",
    "outside_rates",
    "placement",
    "read",
    "records",
    "reference",
    "roles",
    "sides",
    "standards",
    "stated",
    "subtotals",
    "summed_rows",
    "suppression",
    "tabulate",
    "totals",
    "where",
    "years_lost",
]
