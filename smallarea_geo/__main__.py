"""``python -m smallarea_geo``: the same as the ``smallarea`` command."""

import sys

from smallarea_geo.cli import main

if __name__ == "__main__":
    sys.exit(main())
