"""Write columns.md from the package's table of result columns."""

from pathlib import Path

from smallarea_geo.results import VERBS
from smallarea_geo.results.find import column_name

HEAD = """# Result columns

<!-- Written by make_columns.py from smallarea_geo/results/. -->

A verb returns the layer with these columns added. Whole-map results repeat on each row, and differ
by group under `within=` and `by=`. A column marked * may be absent, depending on the options.

- An area that cannot be computed keeps its row, with nulls and a reason in the flag column.
- `name="lung"` swaps the stem. Names are cut to 10 characters to fit a shapefile, so `rr_nugget`
  becomes `lung_nugge`; a stem too long to leave them distinct is refused.
- Running a verb again replaces its result. It never replaces a column of yours.
- The `_info` column is how summaries, maps and exports know the method, level and unit. Keep it.
"""


def page() -> str:
    lines = [HEAD]
    for name, verb in VERBS.items():
        lines += [f"## `{name}`\n", "| Column | Alias in QGIS | Meaning |", "|---|---|---|"]
        for column in verb.core + verb.extra:
            mark = "*" if column in verb.extra and column.suffix != "info" else ""
            code = column_name(verb.stem, column.suffix.format(40))
            lines.append(
                f"| `{code}`{mark} | {column.label} | {column.description} |".format(40, 40)
            )
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("columns.md").write_text(page(), encoding="utf-8")
