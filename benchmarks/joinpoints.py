"""The processor time of `trend` beside that of ``rates(by="year")``, on simulated counties."""

import time
import warnings

from harness import AGES, print_table
from periods import simulated

import smallarea_geo as sa


def seconds(verb, layer, table, **options) -> float:
    """The quicker of two runs, as the first also loads code."""
    runs = []
    for _ in range(2):
        start = time.process_time()
        verb(layer, data=table, on="id", age="age", **options)
        runs.append(time.process_time() - start)
    return min(runs)


def main() -> None:
    warnings.simplefilter("ignore", sa.SmallAreaWarning)
    layer, table = simulated(3_141, len(AGES))
    table["year"] += 2000
    hidden = table["cases"].astype(object).mask(table["cases"] < 10, "Suppressed")
    rows = []
    for counts, data, options in (
        ("All shown", table, {}),
        ("Under 10 hidden", table.assign(cases=hidden), {"missing": "impute"}),
    ):
        rates = seconds(sa.rates, layer, data, by="year", **options)
        trend = seconds(sa.trend, layer, data, **options)
        rows.append(
            {"Counts": counts, "rates, s": rates, "trend, s": trend, "Ratio": trend / rates}
        )
    print_table("Joinpoints of 3,141 areas by 18 ages by 20 years", rows)


if __name__ == "__main__":
    main()
