"""`inequality` in words and maps."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import Shade, by_percentile, cut_at
from smallarea_geo.outputs.maps.rules import equals
from smallarea_geo.outputs.maps.theme import Theme, adjusted, scale_words
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description
from smallarea_geo.outputs.views import Scale, View
from smallarea_geo.stats.inequality import LINKS

_MOST_LISTED = 20
_CLEAR_SCATTER = 0.01  # the chance that so many groups miss a line that is true
_MOST_HUES = 10  # more colours cannot be told apart


def ends(part: ResultRows) -> tuple[str, str]:
    """The areas of the first group and of the last, such as ``lowest poverty``."""
    order = part.settings.get("order", "order")
    first, last = f"lowest {order}", f"highest {order}"
    return (last, first) if part.settings.get("ascending") == "False" else (first, last)


def measure(part: ResultRows) -> str:
    """What the groups are compared in."""
    name = part.settings.get("estimate")
    return f"mean of {name}" if name else adjusted(part, "rate")


def index_words(part: ResultRows, suffix: str) -> str:
    """The slope index (``value``) or the relative one (``rii``), with its limits."""
    stem = "" if suffix == "value" else suffix
    value, low, high = (part.whole(each) for each in (suffix, f"{stem}lo", f"{stem}hi"))
    if np.isnan(value):
        return numbers.NULL
    upper = "no upper limit" if np.isnan(high) else numbers.number(high)
    return f"{numbers.number(value)} ({numbers.number(low)} to {upper})"


def group_rows(part: ResultRows) -> pd.DataFrame:
    """A row for each group, in order."""
    return part.values.dropna(subset="group").drop_duplicates("group").sort_values("group")


def fitted_line(part: ResultRows, places: Floats) -> Floats:
    """The line's values, from its start and the slope index."""
    link, top = LINKS[part.settings.get("scale", "linear")], float(part.settings.get("top", 1))
    start = part.whole("start")
    return top * link.back(
        np.interp(
            places, [0, 1], link.forward(np.array([start, start + part.whole("value")]) / top)
        )
    )


def _scatter(part: ResultRows) -> list[str]:
    """A sentence if more groups miss the line than chance would explain."""
    rows = group_rows(part).dropna(subset=["ratelo", "ratehi"])
    line = fitted_line(part, rows["place"].to_numpy())
    off = int(((line < rows["ratelo"]) | (line > rows["ratehi"])).sum())
    if not off or bdtrc(off - 1, len(rows), part.significance_level) > _CLEAR_SCATTER:
        return []
    return [
        f"The line misses the intervals of {off:,} of the {len(rows):,} groups, so it describes "
        "them only roughly. The indices' limits leave that scatter out: see plot(kind='gradient')."
    ]


def describe(part: ResultRows) -> Description:
    """The two indices, what their sign means, and the groups."""
    first, last = ends(part)
    low, high = part.whole("lo"), part.whole("hi")
    verb = "rises" if low > 0 else "falls" if high < 0 else "does not clearly rise or fall"
    slope, relative = index_words(part, "value"), index_words(part, "rii")
    sentences = [
        f"The {measure(part)} {verb} from the areas with the {first} to those with the {last}.",
        f"The slope index is {f'{slope} {part.unit}'.strip()}, and the relative index {relative}.",
        *_scatter(part),
    ]
    figures = {"Slope index": slope, "Relative index": relative}
    cautions = ["A gradient across areas does not show its cause, nor that it holds for people."]
    if "excess" in part.values and part.known["excess"].notna().all():
        total = part.known["excess"].sum()
        figures["Excess cases"] = f"{total:z,.0f}"
        sentences.append(
            f"These {count_of(len(part.known), 'area')} had {abs(total):,.0f} "
            f"{'fewer' if total < 0 else 'more'} cases than they would at group 1's rates."
        )
        cautions.append("Excess cases include chance, in the area's own count and in group 1's.")
    scale = part.settings.get("scale", "linear")
    method = [
        f"A line through the groups on the {scale} scale, weighted by population, with "
        f"{part.level} intervals for chance in their values.".replace("  ", " "),
        f"The slope index is its value at the {last} minus that at the {first} (group 1), so it is "
        f"positive if the {last} goes with higher values.",
        "The relative index is the one over the other.",
    ]
    return Description(sentences, _group_table(part), figures, cautions, method)


def _group_table(part: ResultRows) -> pd.DataFrame | None:
    rows, members = group_rows(part), part.values.groupby("group")
    if len(rows) > _MOST_LISTED:
        return None
    table = {
        "Group": map(numbers.count, rows["group"]),
        "Areas": map(numbers.count, members.size()),
        f"Rate {part.unit}" if part.unit else "Estimate": map(numbers.number, rows["rate"]),
        f"{part.level} interval".strip(): map(numbers.interval, rows["ratelo"], rows["ratehi"]),
    }
    if "excess" in rows and part.known["excess"].notna().all():
        table["Excess cases"] = map("{:z,.0f}".format, members["excess"].sum())
    return pd.DataFrame({heading: list(cells) for heading, cells in table.items()}, dtype=object)


def themes(part: ResultRows) -> dict[str, Theme]:
    """The groups, their rates, and each area's excess cases."""
    first, last = ends(part)
    inside = ", cut within each region" if part.is_within else ""
    subtitle = f"Groups of areas from the {first} to the {last}{inside}"
    pooled = ". ".join(filter(None, ("Each area shows its whole group's value", scale_words(part))))
    found = {
        "group": Theme(part.titled("Inequality: the groups"), subtitle, _group_shades(part)),
        "rate": Theme(part.titled("Value of each group"), pooled, by_percentile(part, "rate")),
    }
    if "excess" in part.values and part.values["excess"].notna().any():
        subtitle = f"Against the rates of group 1, with the {first}; not tested against chance"
        found["excess"] = Theme(part.titled("Excess cases"), subtitle, _excess_shades(part))
    return found


def _group_shades(part: ResultRows) -> list[Shade]:
    count = int(part.settings.get("groups") or np.nan_to_num(part.values["group"].max()))
    if not 1 < count <= _MOST_HUES:
        return by_percentile(part, "group")
    first, last = ends(part)
    remarks = {1: f": {first}"} | ({count: f": {last}"} if "groups" in part.settings else {})
    rates = group_rows(part).set_index("group")["rate"]
    is_one_analysis = part.values["rate"].nunique() <= count and not part.is_within
    shades = []
    for group, fill in enumerate(colours.ramp(colours.SEQUENTIAL, count), start=1):
        label = f"Group {group}{remarks.get(group, '')}"
        if is_one_analysis and group in rates.index:
            label += f" ({numbers.number(rates[group])} {part.unit}".rstrip() + ")"
        shades.append(Shade(label, fill, equals(part, "group", group)))
    return shades[::-1]


def _excess_shades(part: ResultRows) -> list[Shade]:
    """Five classes that mirror each other about no excess."""
    sizes = part.values["excess"].abs().quantile([0.4, 0.85])
    near, far = (max(int(float(f"{size:.1g}")), 1) for size in sizes)
    far = max(far, 2 * near)
    labels = [
        f"Over {far:,} fewer",
        f"{near:,} to {far:,} fewer",
        f"Within {near:,}",
        f"{near:,} to {far:,} more",
        f"At least {far:,} more",
    ]
    fills = [colours.DIVERGING[n] for n in (0, 1, 3, 5, 6)]
    return cut_at(part, "excess", [-far, -near, near, far], labels, fills)


def scale(part: ResultRows, which: str | None) -> Scale:
    """A micromap shows the value of each area's group."""
    return Scale("rate", ("ratelo", "ratehi"), "Group's value", part.unit)


VIEW = View(describe, themes, scale=scale)
