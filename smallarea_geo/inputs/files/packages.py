"""The data files of Stata, SAS and SPSS."""

import io
import re
import struct
import tempfile
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from smallarea_geo._errors import InputError
from smallarea_geo._notes import note
from smallarea_geo.inputs.files.text import decode

_STATA = re.compile(rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01")
_SAS = b"\x00" * 12 + b"\xc2\xea\x81\x60"
_SAS_TRANSPORT = b"HEADER RECORD*******LIB"
_SPSS = (b"$FL2", b"$FL3")


def read_package(name: str, content: bytes, encoding: str | None) -> pd.DataFrame | None:
    """The table, or None if the bytes are in none of these formats."""
    try:
        if _STATA.match(content):
            return _with_labels(
                name, lambda labels: pd.read_stata(io.BytesIO(content), convert_categoricals=labels)
            )
        if content.startswith((_SAS, _SAS_TRANSPORT)):
            return _read_sas(name, content, encoding)
        if content.startswith(_SPSS):
            return _read_spss(name, content)
    except InputError:
        raise
    except (ValueError, LookupError, OSError, StopIteration, struct.error) as error:
        raise _damaged(name, error) from None
    return None


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name} is damaged or of an unknown version ({error}). Export it as CSV.")


def _read_sas(name: str, content: bytes, encoding: str | None) -> pd.DataFrame:
    kind = "sas7bdat" if content.startswith(_SAS) else "xport"
    table = pd.read_sas(io.BytesIO(content), format=kind, encoding=None)
    for column in table.select_dtypes(include="object", exclude="string"):
        position, cells = pd.factorize(table[column])
        texts = decode(name, b"\x1f".join(cells), encoding).split("\x1f")
        table[column] = pd.Series([*(text or None for text in texts), None]).array.take(position)
    # pandas reads a transport file's zero as 16⁻⁶⁵, the least number that the format holds.
    return _with_whole_numbers(table.replace(16.0**-65, 0.0))


def _read_spss(name: str, content: bytes) -> pd.DataFrame:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{name} is an SPSS file. To read it, run: pip install 'smallarea-geo[spss]'"
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.sav")
        path.write_bytes(content)
        try:
            return _with_labels(
                name, lambda labels: pyreadstat.read_sav(str(path), apply_value_formats=labels)[0]
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise _damaged(name, error) from None


def _with_labels(name: str, read: Callable[[bool], pd.DataFrame]) -> pd.DataFrame:
    """Labels in place of codes, so that age group 2 is not two years of age.

    The codes of a column that is labelled throughout stay beside it: they may be the key.
    """
    table = _with_whole_numbers(read(False))
    try:
        labelled = read(True)
    except ValueError:  # pandas refuses a label that two codes share
        note("labels-unused", f"{name} gives one label to several codes, so it was read as codes.")
        return table
    for column in labelled.select_dtypes("category"):
        codes, labels = table[column], labelled[column].astype(object)
        table[column] = labels.infer_objects()
        if all(isinstance(label, str) for label in labels.dropna().unique()):
            twin = f"{column} code"
            table.insert(table.columns.get_loc(column) + 1, twin, codes, allow_duplicates=True)
    return table


def _with_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Whole numbers as int64. SAS and SPSS hold floats, and Stata's small types overflow."""
    for column in table.select_dtypes("number"):
        values = table[column].astype(float)
        is_whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
        table[column] = values.astype("int64") if is_whole else values
    return table
