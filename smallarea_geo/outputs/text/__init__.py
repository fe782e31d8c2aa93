"""Results in words.

In order: `numbers` prints one figure, `scope` names the ages and periods, `description` holds a
verb's sentences and tables, and `document` lays them out as text or HTML.
"""

__all__ = ["description", "document", "numbers", "scope"]
