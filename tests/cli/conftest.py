"""A Python for QGIS to call."""

import sysconfig
import venv

import pytest
from support import ROOT

from smallarea_geo.cli.plugin.environment import python_in


@pytest.fixture(scope="session")
def library_python(tmp_path_factory):
    """An environment that has this checkout, under a path with a space and an accent."""
    prefix = tmp_path_factory.mktemp("python") / "Zoë's env"
    venv.create(prefix, symlinks=True)
    packages = next(prefix.rglob("site-packages"))
    (packages / "checkout.pth").write_text(f"{ROOT}\n{sysconfig.get_path('purelib')}\n")
    return python_in(prefix)
