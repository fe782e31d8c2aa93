"""Which of a layer's columns holds the names of its areas."""

import pandas as pd

from smallarea_geo.results.find import find_results

_NAME_COLUMNS = ("name", "names", "namelsad", "area_name", "county", "district", "area", "region")


def name_column(layer: pd.DataFrame, copies: int = 1) -> pd.Series | None:
    """The user's text column that best tells the areas apart, each having `copies` rows."""
    results = {name for result in find_results(layer) for name in result.columns}
    texts = [
        column
        for name, column in layer.items()
        if name not in results and pd.api.types.infer_dtype(column) in ("string", "categorical")
    ]
    areas = len(layer) / copies
    # A column of county names on a layer of tracts does not name the tracts.
    telling = {str(c.name).lower(): c for c in texts if c.nunique() >= 0.4 * areas}
    for name in (*_NAME_COLUMNS, *(name for name in telling if "name" in name)):
        if name in telling:
            return telling[name]
    if layer.index.name is not None or not pd.api.types.is_integer_dtype(layer.index):
        return None
    return next((column for column in telling.values() if column.nunique() >= areas), None)
