"""What every map is made of.

In order: `colours`; `rules`, which pick areas; `classes`, which give a rule a colour and a label;
`theme`, a whole map; `projection`, the sheet that it lies on; `draw`.
"""

__all__ = ["classes", "colours", "draw", "projection", "rules", "theme"]
