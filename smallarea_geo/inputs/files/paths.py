"""A file's bytes: paths, archives, the limits on size, and the choice among sheets or layers."""

import gzip
import io
import os
import re
import zipfile
import zlib
from numbers import Integral
from pathlib import Path, PurePosixPath

from smallarea_geo._errors import InputError, name_some, suggest
from smallarea_geo.inputs.values.text import fold

# Every US census tract by 18 ages and 2 sexes is 15 million cells, or 90 MB of text.
# The limits leave room above that, and stop a stray or swollen file before it fills the memory.
TABLE_BYTES = 1_000_000_000
LAYER_BYTES = 8_000_000_000
TABLE_CELLS = 100_000_000
_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".dta", ".sav")
_ABOUT = re.compile(r"readme|meta_?data|(?<![a-z])notes\.", re.IGNORECASE)


def existing_path(path: str | os.PathLike[str]) -> Path:
    """The path, if something is there; else an error with the nearest names in its folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    if "://" in str(path):
        raise InputError(f"{path} is a web address. Download the file and give its path.")
    path = Path(path).expanduser()
    if not os.path.exists(path):
        if os.path.exists(kept := Path(f"{path}.unfinished", path.name)):  # see `staging._turn`
            raise InputError(
                f"There is no file {path}: a write of it was cut off. Its old version is whole, "
                f"as {kept}. Read that, or write the file again."
            )
        beside = sorted(os.listdir(path.parent)) if os.path.isdir(path.parent) else []
        raise InputError(f"There is no file {path}. {suggest(path.name, beside) if beside else ''}")
    return path


def check_size(name: str, size: int, limit: int, state: str = "") -> None:
    """Refuse more bytes than the limit."""
    if size > limit:
        raise InputError(
            f"{name} is {size / 1e6:,.0f} MB{state}; the limit is {limit / 1e6:,.0f} MB. "
            "Export fewer rows or columns, or load it yourself and pass the frame."
        )


def check_unpacked_size(name: str, archive: zipfile.ZipFile, limit: int) -> None:
    """Refuse an archive whose members add up to more than the limit."""
    check_size(name, sum(member.file_size for member in archive.infolist()), limit, " unpacked")


def check_cells(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many cells, empty ones included."""
    if rows * columns > TABLE_CELLS:
        raise InputError(
            f"{name} spans {rows:,} rows by {columns:,} columns; the limit is {TABLE_CELLS:,} "
            "cells. Delete stray cells far from the table, or export fewer rows or columns."
        )


def read_content(path: Path) -> bytes:
    """The table's own bytes, within the limits on size."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the path of the file in it.")
    check_size(path.name, path.stat().st_size, TABLE_BYTES)
    try:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = _from_gzip(path.name, content)
        elif content.startswith(b"PK\x03\x04") and not _is_workbook(path.name, content):
            content = _from_zip(path.name, content)
        if content.startswith(b"PK\x03\x04") and not _is_workbook(path.name, content):
            raise InputError(f"{path.name} holds another archive. Unpack it first.")
    except PermissionError:
        raise InputError(f"{path} cannot be opened. If Excel has it open, close it.") from None
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path.name} is damaged, incomplete or locked ({error}). Download or save it again."
        ) from None
    return content


def members_of(archive: zipfile.ZipFile) -> list[str]:
    """The files in an archive, without the hidden ones that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.startswith("__MACOSX/") and not PurePosixPath(name).name.startswith(".")
    ]


def pick_name(file: str, names: list[str], wanted: object, option: str) -> int:
    """The position of the sheet or layer that was asked for by name, in any case, or by number."""
    if isinstance(wanted, Integral) and -len(names) <= int(wanted) < len(names):
        return int(wanted)
    for form in (str, fold):
        if form(str(wanted)) in (forms := [form(name) for name in names]):
            return forms.index(form(str(wanted)))
    raise InputError(f"{file} has no {option} {wanted!r}. {suggest(wanted, names)}")


def _is_workbook(name: str, content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked_size(name, archive, TABLE_BYTES)
        return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def _from_gzip(name: str, content: bytes) -> bytes:
    # The stream is measured in pieces first, so that an oversized one never fills the memory.
    with gzip.open(io.BytesIO(content)) as stream:
        while stream.read(1 << 24):
            check_size(name, stream.tell(), TABLE_BYTES, " or more unpacked")
    return gzip.decompress(content)


def _from_zip(name: str, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        tables = [member for member in members_of(archive) if member.lower().endswith(_TABLES)]
        tables = [member for member in tables if not _ABOUT.search(Path(member).name)] or tables
        if len(tables) != 1:
            found = f"several tables ({name_some(tables)})" if tables else "no table"
            raise InputError(f"{name} holds {found}. Unpack it and give the file that you want.")
        return archive.read(tables[0])
