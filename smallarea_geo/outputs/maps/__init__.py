"""What every map is made of.

In order: `colours`; `rules`, which pick areas; `classes`, which give a rule a colour and a label;
`theme`, a whole map; `projection`, the sheet that it lies on; `outlines`; `draw`.
"""

__all__ = ["classes", "colours", "draw", "outlines", "projection", "rules", "theme"]
