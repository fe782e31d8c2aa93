"""Write columns.md and flags.md from the package's tables of result columns and flags."""

from itertools import groupby
from pathlib import Path

from smallarea_geo.results import VERBS
from smallarea_geo.results.find import column_name
from smallarea_geo.results.flags import FLAGS

COLUMNS_HEAD = """# Result columns

<!-- Written by make_pages.py from smallarea_geo/results/. -->

A verb returns the layer with these columns added. Whole-map results repeat on each row, and differ
by group under `within=` and `by=`. A column marked * may be absent, depending on the options.

- An area that cannot be computed keeps its row, with nulls and a [flag](flags.md) that says why.
- `name="lung"` swaps the stem. Names are cut to 10 characters to fit a shapefile, so `rr_nugget`
  becomes `lung_nugge`; a stem too long to leave them distinct is refused.
- Running a verb again replaces its result. It never replaces a column of yours.
- The `_info` column is how summaries, maps and exports know the method, level and unit. Keep it.
"""


FLAGS_HEAD = """# Flags

<!-- Written by make_pages.py from smallarea_geo/results/flags.py. -->

A result's `_flag` column says why an area has no result, or needs care. It is empty if all is well,
and joins several reasons with semicolons.
"""


def columns_page() -> str:
    lines = [COLUMNS_HEAD]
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


def flags_page() -> str:
    lines = [FLAGS_HEAD]
    for topic, flags in groupby(FLAGS.values(), lambda flag: flag.topic):
        lines += [
            f"## {topic}\n",
            "| Flag | Meaning | Of such areas, a warning says |",
            "|---|---|---|",
        ]
        lines += [f"| `{f.text.format('…')}` | {f.meaning} | {f.advice} |" for f in flags]
        lines.append("")
    return "\n".join(lines)


PAGES = {"columns.md": columns_page, "flags.md": flags_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")
