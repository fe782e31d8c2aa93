"""What one cell or label means.

`text` cleans it. Then `numbers`, `ages`, `periods`, `totals` and `keys` each read one kind.
"""

__all__ = ["ages", "keys", "numbers", "periods", "text", "totals"]
