"""Write the simulated example in the layout of a CDC WONDER export."""

import csv
from pathlib import Path

import smallarea_geo as sa

deaths = sa.datasets.simulated()[1].groupby(["FIPS", "age"], sort=False, as_index=False).sum()
with Path(__file__).with_name("simulated_deaths.txt").open("w", newline="") as file:
    writer = csv.writer(file, delimiter="\t", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(["Notes", "County Code", "Age Group", "Deaths", "Population"])
    for row in deaths.itertuples():
        count = row.cases if row.cases >= 10 else "Suppressed"
        writer.writerow(["", row.FIPS, f"{row.age} years", count, row.population])
    writer.writerows([["---"], ["Simulated data: every number in this file is made up."], ["---"]])
