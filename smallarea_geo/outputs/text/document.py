"""Headings, paragraphs and tables, written out as plain text or as HTML."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import TypeAlias

import pandas as pd


@dataclass(frozen=True)
class Heading:
    """A title of the first or second depth."""

    text: str
    depth: int = 1


Block: TypeAlias = Heading | list[str] | pd.DataFrame  # a list holds one paragraph's sentences


def as_text(blocks: Iterable[Block]) -> str:
    """The blocks for a terminal, a sentence to a line."""
    texts = []
    for block in blocks:
        if isinstance(block, Heading):
            texts.append(f"{block.text}\n{'=-'[block.depth - 1] * len(block.text)}")
        elif isinstance(block, pd.DataFrame):
            texts.append(_text_table(block))
        else:
            texts.append("\n".join(block))
    return "\n\n".join(filter(None, texts))


def _is_numeric(column: pd.Series) -> bool:
    return bool(column.astype(str).str.match(r"[<>-]?\d|n/a|$").all())


def _text_table(table: pd.DataFrame) -> str:
    columns = []
    for position, (heading, column) in enumerate(table.items()):
        cells = [str(heading), *map(str, column)]
        pad = str.rjust if position and _is_numeric(column) else str.ljust
        width = max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def as_html(blocks: Iterable[Block], top: int = 3) -> str:
    """The blocks as HTML whose main headings are of level `top`."""
    texts = []
    for block in blocks:
        if isinstance(block, Heading):
            tag = f"h{top + block.depth - 1}"
            texts.append(f"<{tag}>{escape(block.text)}</{tag}>")
        elif isinstance(block, pd.DataFrame):
            texts.append(_html_table(block))
        elif block:
            texts.append(f"<p>{escape(' '.join(block))}</p>")
    # The classes stop a notebook from reading the text between two dollar signs as a formula.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(texts) + "\n</div>"


def _html_table(table: pd.DataFrame) -> str:
    sides = [
        "right" if position and _is_numeric(column) else "left"
        for position, (_, column) in enumerate(table.items())
    ]

    def row(tag: str, cells: Iterable[object]) -> str:
        inner = (
            f'<{tag} style="text-align:{side}">{escape(str(cell))}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(inner)}</tr>"

    body = "\n".join(row("td", cells) for cells in table.itertuples(index=False))
    return f"<table><thead>{row('th', table.columns)}</thead><tbody>\n{body}\n</tbody></table>"
