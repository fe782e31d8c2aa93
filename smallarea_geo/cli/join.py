"""``smallarea join CASES POPULATIONS [options] -o OUT.csv``."""

import argparse

import smallarea_geo as sa
from smallarea_geo._errors import InputError, count_of
from smallarea_geo.cli.options import add_parameters, given
from smallarea_geo.cli.shared import refuse_overwriting
from smallarea_geo.outputs.formats.staging import as_target

_REWORDED = {
    "on": "The key column; or two names, the cases' and then the population's.",
    "age": "The column of ages; or two names, the cases' and then the population's.",
    "cases": "The column of counts; or several, with the ages in their names.",
    "population": "The column of people; or several, with the ages in their names.",
    "by": "Further columns to match on and keep, such as sex or year.",
    "missing": "What it means that the cases have no row where the population has one. flag: "
    "leave it to the analysis. zero: no cases. impute: a suppressed count.",
}


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    """The two tables, and the parameters of `join_counts`."""
    parser.usage = f"smallarea {command} CASES POPULATIONS --on KEY [options] -o OUT.csv"
    parser.add_argument("case_table", metavar="CASES", help="A table of counts or case records.")
    parser.add_argument("population_table", metavar="POPULATIONS", help="A table of populations.")
    names = add_parameters(parser, sa.join_counts, ["case_table", "population_table"], _REWORDED)
    parser.add_argument("--records", action="store_true", help="CASES has a row for each case.")
    parser.add_argument("-o", "--output", metavar="OUT.csv", required=True, help="The new table.")
    parser.set_defaults(join_options=names)


def run(arguments: argparse.Namespace) -> None:
    """Join the tables and write the result."""
    target = as_target(arguments.output)
    if target.suffix.lower() != ".csv":
        raise InputError(f"The joined table is written as CSV. End {target.name!r} in .csv.")
    refuse_overwriting([arguments.case_table, arguments.population_table], [target])
    options = given(arguments, arguments.join_options)
    if arguments.records:
        options["cases"] = None
    joined = sa.join_counts(arguments.case_table, arguments.population_table, **options)
    sa.to_file(joined, target)
    print(f"Wrote {target}: {count_of(len(joined), 'row')} of {', '.join(joined.columns)}.")
