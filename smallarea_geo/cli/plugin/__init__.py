"""The code that runs inside QGIS: the plugin, and the script that ``install-qgis`` installs.

QGIS loads this folder apart from the library, in a Python that may be as old as 3.8. So it imports
only itself, QGIS and the standard library, and the statistics run in another process. Enums are
spelt with their type, which both Qt 5 and Qt 6 accept.

`provider` lists the tools, `algorithm` turns a form into a dialog and a command, `environment`
finds or makes a Python, `layers` passes layers out and in, `process` runs the command, and
`wording` rewords its messages. The command line uses that module too.
"""

from typing import Any

__all__ = ["wording"]


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from .provider import Plugin

    return Plugin()
