"""Write columns.md and flags.md from the package's tables of result columns and flags."""

from itertools import groupby
from pathlib import Path

from smallarea_geo.results import VERBS
from smallarea_geo.results.find import column_name
from smallarea_geo.results.flags import FLAGS
from smallarea_geo.results.spec import FLAG, INFO

COLUMNS_HEAD = """# Result columns

<!-- Written by make_pages.py from smallarea_geo/results/. -->

A verb returns the layer with these columns added. Whole-map results repeat on each row, and differ
by group under `within=` and `by=`. A column marked * may be absent, depending on the options or on
the release that wrote the file. QGIS shows a column by its label.

- Every result also has a column `_flag`, such as `rr_flag`. An area that cannot be computed keeps
  its row, with nulls and a [flag](flags.md) that says why.
- Every result also has a column `_info`, with the method, level, unit and group of each row.
  Summaries, maps and exports read it, so keep it.
- `name="lung"` swaps the stem. Names are cut to 10 characters to fit a shapefile, so `rr_nugget`
  becomes `lung_nugge`; a stem too long to leave them distinct is refused.
- Running a verb again replaces its result. It never replaces a column of yours.
"""


FLAGS_HEAD = """# Flags

<!-- Written by make_pages.py from smallarea_geo/results/flags.py. -->

A result's `_flag` column says why an area has no result, or needs care. It is empty if all is well,
and joins several reasons with semicolons. `regions` and `service_areas` call the column `flag`.

A call's warning names the areas that a flag leaves with no result, and gives its advice. For a flag
marked † it also names those that keep their result. Every map hatches the areas with a flag
marked ‡.
"""


def columns_page() -> str:
    lines = [COLUMNS_HEAD]
    for name, verb in VERBS.items():
        lines.append(f"## `{name}`\n")
        described = [FLAG, INFO]
        if (first := next(each for each in VERBS.values() if each.stem == verb.stem)) is not verb:
            lines.append(f"The columns of `{first.name}`, except:\n")
            described += first.core + first.extra
        lines += ["| Column | Label | Meaning |", "|---|---|---|"]
        for column in (each for each in verb.core + verb.extra if each not in described):
            mark = "*" * (column in verb.extra)
            code = column_name(verb.stem, column.suffix.format(40))
            lines.append(
                f"| `{code}`{mark} | {column.label} | {column.description} |".format(40, 40)
            )
        lines.append("")
    return "\n".join(lines)


def flags_page() -> str:
    lines = [FLAGS_HEAD]
    for topic, flags in groupby(FLAGS.values(), lambda flag: flag.topic):
        lines += [f"## {topic}\n", "| Flag | Meaning | Advice on such areas |", "|---|---|---|"]
        for flag in flags:
            marks = "†" * flag.warned + "‡" * bool(flag.hatch)
            lines.append(f"| `{flag.text.format('…')}`{marks} | {flag.meaning} | {flag.advice} |")
        lines.append("")
    return "\n".join(lines)


PAGES = {"columns.md": columns_page, "flags.md": flags_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")
