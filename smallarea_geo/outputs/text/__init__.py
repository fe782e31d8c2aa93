"""Results in words.

In order: `numbers` prints one figure, `scope` names the ages and periods, `description` holds a
verb's sentences and tables, `changes` words a trend, and `document` lays them out as text or HTML.
"""

__all__ = ["changes", "description", "document", "numbers", "scope"]
