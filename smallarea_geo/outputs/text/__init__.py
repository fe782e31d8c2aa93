"""Results in words.

In order: `numbers` prints one figure, `description` holds a verb's sentences and tables, and
`document` lays them out as text or HTML.
"""

__all__ = ["description", "document", "numbers"]
