"""Summaries, maps, styles and files, made from result columns alone.

In order: `rows` reads a result back, and `timeline` its periods; `text` and `maps` are the parts of
words and pictures; `views` says how each verb uses them; `charts` draws, `figures` lays out the
panels, and `formats` writes. `summary`, `plot`, `explore`, `report` and `files` are the public
calls.
"""

__all__ = ["charts", "explore", "files", "formats", "plot", "report", "summary", "text"]
