"""Small-area health statistics on GeoDataFrames.

Importing the package adds ``gdf.sa`` to every GeoDataFrame. The names exported here are the
public API; the subpackages are private. Each name is loaded on first use, from the list in
``__init__.pyi``, which keeps the import quick.
"""

import lazy_loader as _lazy_loader

from smallarea_geo import accessor as accessor
from smallarea_geo._version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
