"""Rewording the options in a message, for the command line and for a dialog."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

# As `repr` writes text. The apostrophe of "the layer's" or "areas' names" opens nothing.
QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""


def reword(
    text: str, pattern: str, rewrite: Callable[[re.Match[str]], str], typed: Iterable[str] = ()
) -> str:
    """Rewrite each match, except within the user's own text. Groups in `pattern` need names.

    That text is known by its quotes, or else by being among the command's `typed` words: a message
    gives a file's name bare.
    """
    values = (word.partition("=")[2] if word.startswith("--") else word for word in typed)
    names = {name for value in values for name in re.split(r"[\\/]", value)}
    names |= {name.rpartition(".")[0] for name in names}  # a file's layer has its stem
    own = [
        rf"(?<!\w){re.escape(name)}(?!\w)"
        for name in sorted(names, key=len, reverse=True)
        if "=" in name or "--" in name
    ]
    kept = "|".join([*own, QUOTED])
    return re.sub(
        f"(?P<kept>{kept})|{pattern}", lambda found: found["kept"] or rewrite(found), text
    )
