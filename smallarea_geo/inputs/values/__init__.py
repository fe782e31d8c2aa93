"""What one cell or label means.

`text` cleans it. Then `numbers`, `ages`, `periods`, `totals` and `keys` (with `joined_keys`) each
read one kind, and `headers` and `classes` read the names of columns. `age_codes`, `age_dates` and
`nested_ages` serve `ages`.
"""

__all__ = [
    "ages",
    "classes",
    "headers",
    "joined_keys",
    "keys",
    "nested_ages",
    "numbers",
    "periods",
    "text",
    "totals",
]
