"""`read_table`: a file of counts, as it was downloaded or saved, to a tidy DataFrame."""

import os
from collections.abc import Mapping, Sequence

import pandas as pd

from smallarea_geo._choices import DecimalMark
from smallarea_geo._notes import warns_once
from smallarea_geo.inputs.counts.totals import drop_redundant_totals
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.publishers import read_page


@warns_once
def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header_row: int | Sequence[int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: DecimalMark | None = None,
    signs: Mapping[str, str | float | None] | None = None,
    totals: bool = False,
) -> pd.DataFrame:
    """Read a table of counts as it was downloaded or saved.

    Reads delimited text, workbooks, Parquet, Stata, SAS and SPSS files and the attributes of GIS
    files, and knows the layouts and signs of publishers such as CDC WONDER and Eurostat. Titles,
    footers, empty rows and Total rows are left out. Codes stay text, with their zeros. In a column
    of numbers a dash is zero, a blank or ``NA`` is null, and a suppressed count stays as its text
    (``Suppressed``, ``*``, ``<5``), which the verbs understand.

    Parameters
    ----------
    path
        The file. It may be gzipped, or alone in a zip archive.
    sheet
        A sheet's name, or its position from 0. Needed only if several sheets hold numbers.
        In a GeoPackage, the table's.
    header_row
        The header's row, counted from 1 as a spreadsheet does, or two rows. Found by default.
        Under two header rows, a name that repeats gets its heading: ``Men: Deaths``. With 0
        there is no header, and the columns are ``column 1``, ``column 2`` and so on.
    encoding
        For text that is neither UTF-8 nor UTF-16. Windows-1252 is assumed, with a warning.
    delimiter
        Tab, semicolon, bar, comma and spaces are found by default.
    decimal
        ``"."`` or ``","``. Needed only if nothing in the file shows what ``1.234`` means.
    signs
        What this file's own signs mean in columns of numbers: a number, None for unknown, or a
        suppression mark, as in ``{"-1": "<5", "-": None}``. For text and workbooks only.
    totals
        Keep the Total rows that only repeat other rows. Those that hold more always stay.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import smallarea_geo as sa
    >>> path = pathlib.Path(tempfile.mkdtemp(), "deaths.csv")
    >>> _ = path.write_text("Deaths in 2020\\nfips;deaths\\n01001;12\\n01003;<5\\nTotal;15\\n")
    >>> sa.read_table(path)
        fips deaths
    0  01001     12
    1  01003     <5
    """
    file = TableFile(
        path,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        signs=signs,
    )
    page, publisher = read_page(file)
    publisher.caution(page)
    table = page.frame if totals else drop_redundant_totals(page.frame)
    if "Notes" in table and table["Notes"].isna().all():
        table = table.drop(columns="Notes")
    return table.reset_index(drop=True)
