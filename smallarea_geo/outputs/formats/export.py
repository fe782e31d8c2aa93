"""A layer on its way into a file: the steps that several formats need, each noting any loss."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import note
from smallarea_geo.outputs.formats.qml import Style, make_styles, outline_style
from smallarea_geo.outputs.maps.theme import scale_words
from smallarea_geo.outputs.rows import ResultRows, read_parts
from smallarea_geo.outputs.summary import describe_groups, method_sentences
from smallarea_geo.outputs.views import view_of
from smallarea_geo.results.find import Result
from smallarea_geo.results.spec import OVERLAY_MARK

_NULLABLE = {
    "boolean": "boolean",
    "integer": "Int64",
    "floating": float,
    "mixed-integer-float": float,
}


@dataclass
class Export:
    """What to write. `shown` is the result, or its column, whose style opens by default."""

    table: pd.DataFrame
    results: list[Result]
    name: str | None
    shown: tuple[Result, str | None] | None
    renamed: dict[str, str] = field(default_factory=dict)  # the file's name to the user's
    own_styles: list[Style] = field(default_factory=list)  # of a layer that holds no result

    @property
    def geometry(self) -> str | None:
        """The name of the active geometry column, if there is one."""
        is_layer = isinstance(self.table, gpd.GeoDataFrame)
        name = self.table.active_geometry_name if is_layer else None
        return name if name in self.table.columns.tolist() else None

    @cached_property
    def wholes(self) -> list[ResultRows]:
        """The results, read once for styles, overlays and methods. Settle names and types first."""
        return read_parts(self.table, self.results) if len(self.table) else []

    def fields(self) -> list[str]:
        """The columns other than the geometry."""
        geometry = self.geometry
        return [name for name in self.table.columns if name != geometry]

    def keep_index(self) -> None:
        """Make columns of an index that says something, which row numbers do not."""
        index, table = self.table.index, self.table.reset_index(drop=True)
        for level in reversed(range(index.nlevels)):
            values = pd.Series(index.get_level_values(level))
            is_numbering = values.name is None and index.nlevels == 1 and values.dtype.kind in "iu"
            is_copy = values.name in table.columns and values.equals(table[values.name])
            if not (is_numbering or is_copy):
                name = "index" if values.name is None else values.name
                while name in table.columns:
                    name = f"{name}_"
                table.insert(0, name, values)
        self.table = table

    def fit_names(
        self, fit: Callable[[str, str], str] = str.__add__, fold: Callable[[str], str] = str
    ) -> None:
        """Give each field a name of its own, even after `fold`.

        ``fit(name, ending)`` is the name as the format can hold it. Result columns keep theirs,
        and then the names that fit as they are.
        """
        names, geometry = [str(name) for name in self.table.columns], self.geometry
        fixed = {geometry, *(name for result in self.results for name in result.columns)}
        final, taken = list(names), set()
        for i in sorted(
            range(len(names)), key=lambda i: (names[i] not in fixed, fit(names[i], "") != names[i])
        ):
            if names[i] == geometry:
                taken.add(fold(names[i]))
                continue
            endings = (f"_{number}" if number else "" for number in range(len(names) + 1))
            options = (fit(names[i] or "field", ending) for ending in endings)
            final[i] = next(option for option in options if fold(option) not in taken)
            taken.add(fold(final[i]))
        self.renamed = {new: old for new, old in zip(final, names, strict=True) if new != old}
        self.table = self.table.set_axis(final, axis="columns")
        if self.renamed:
            pairs = ", ".join(f"{old!r} is {new!r}" for new, old in self.renamed.items())
            note(
                "names-changed",
                f"Names that the format would cut or confuse were changed: {pairs}.",
            )

    def plain_types(self) -> None:
        """Leave only numbers, booleans, dates and text. Anything else is written as text."""
        changed = []
        for name in self.fields():
            column = self.table[name]
            if column.dtype.kind in "biufM":
                continue
            if isinstance(column.dtype, pd.CategoricalDtype):
                column = column.astype(object)
            kind = pd.api.types.infer_dtype(column)
            if column.dtype == object and kind in _NULLABLE:
                column = column.where(column.notna(), None).astype(_NULLABLE[kind])  # type: ignore[call-overload]
            else:
                column = pd.Series(column.to_numpy(object), column.index, object)
                column = column.where(column.notna(), None)
                if kind not in ("string", "empty", "date"):
                    column = column.map(str, na_action="ignore").astype(object)
                    changed.append(name)
            self.table[name] = column
        note_columns(
            "written-as-text",
            changed,
            "Values of a type that the format lacks were written as text in",
        )

    def drop_infinities(self) -> None:
        """Write null for infinity, which the format cannot hold."""
        changed = []
        for name in self.fields():
            column = self.table[name]
            if column.dtype.kind == "f":
                infinite = np.isinf(column.to_numpy(float, na_value=np.nan))
                if infinite.any():
                    self.table[name] = column.mask(infinite)
                    changed.append(name)
        note_columns(
            "infinity-dropped", changed, "The format has no infinity, so null was written for it in"
        )

    def aliases(self) -> dict[str, str]:
        """A readable name for each result column, and the user's own for each that was changed."""
        aliases = dict(self.renamed)
        for result in self.results:
            aliases |= {name: f"{column.label} ({name})" for name, column in result.columns.items()}
        return aliases

    def styles(self, every: bool = True) -> list[Style]:
        """The styles of every result, or of the one shown, with the default style first."""
        if self.shown is None:
            return self.own_styles
        result, column = self.shown
        wholes = [whole for whole in self.wholes if every or whole.result == result]
        styles = make_styles(self.table, wholes, self.aliases())
        return sorted(styles, key=lambda style: (style.result != result, style.column != column))

    def overlays(self, name: str) -> dict[str, "Export"]:
        """The further layers of the results' views, by their names beside a layer called `name`."""
        exports = {}
        for whole in self.wholes:
            if make := view_of(whole).overlay:
                overlay, result = make(self.table, whole), whole.result
                styles = [outline_style(overlay, result)]
                export = Export(overlay.table, [], None, None, own_styles=styles)
                exports[OVERLAY_MARK.join([name, f"{result.stem}_{overlay.name}"])] = export
        return exports

    def methods(self) -> dict[str, str]:
        """Each result's title, unit and method in words, by its stem."""
        methods = {}
        for whole in self.wholes:
            scale = scale_words(whole)
            sentences = [
                f"{whole.title}.",
                f"Unit of the rates or estimates: {scale}." if scale else "",
            ]
            sentences += whole.scope.sentences
            sentences += method_sentences(describe_groups(self.table, whole))
            methods[whole.result.stem] = " ".join(filter(None, sentences))
        return methods

    def write_with_gdal(self, path: Path, driver: str, **options: Any) -> None:
        """Write the table through GDAL, whose complaints become notes or an `InputError`."""
        import pyogrio

        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            warnings.filterwarnings("ignore", "'crs' was not provided")
            try:
                pyogrio.write_dataframe(self.table, path, driver=driver, **options)
            except (pyogrio.errors.DataLayerError, pyogrio.errors.DataSourceError) as error:
                raise InputError(
                    f"{path.name} could not be written, and is as it was: {error}"
                ) from error
        from_gdal = (
            str(c.message) for c in complaints if c.category in (RuntimeWarning, UserWarning)
        )
        for remark in list(dict.fromkeys(from_gdal))[:5]:
            note("gdal-remark", remark)


def check_whole(target: Path, is_whole: bool) -> None:
    """Stop if a file was cut short. GDAL does not report a write that fails as it closes a file."""
    if not is_whole:
        raise OSError(f"{target} could not be written whole, and is as it was. Is the disk full?")


def note_stale_overlays(name: str, written: Iterable[str], existing: Iterable[str]) -> None:
    """Say which of a file's layers went with an earlier layer of this name, and are not renewed."""
    left = set(existing) - {each.lower() for each in written}
    stale = sorted(each for each in left if each.startswith(name.lower() + OVERLAY_MARK))
    note_columns("overlay-stale", stale, "Left from an earlier result, and best deleted:")


def note_columns(code: str, names: list[str], words: str) -> None:
    """Make a note that ends with these columns, if there are any."""
    if names:
        note(code, f"{words} {name_some(map(repr, names), most=10)}.")
