"""A trend's changes and method in words."""

from smallarea_geo.outputs.text import numbers

_CHOICES = {
    "wbic": "Joinpoints were chosen by the weighted BIC.",
    "permutation": "Joinpoints were chosen by permutation tests.",
    "0": "No joinpoint was allowed.",
}


def change_words(change: float, low: float, high: float, step: str) -> str:
    """A change with its limits.

    >>> change_words(2.345, -0.5, 5.27, "a year")
    '+2.3% a year (-0.50 to +5.3)'
    """
    change_text, low_text, high_text = (
        "+" * bool(each > 0) + numbers.number(each, 2) for each in (change, low, high)
    )
    return f"{change_text}% {step} ({low_text} to {high_text})"


def method_words(joinpoints: str, method: str = "averaged") -> list[str]:
    """The model, how its number of joinpoints was settled, and what the limits allow for."""
    allowed = "overdispersion" + " and for the choice of joinpoints" * (joinpoints != "0")
    return [
        "Straight lines of the log rate meet at joinpoints (Kim and others 2000).",
        _CHOICES.get(joinpoints, f"The number of joinpoints was set to {joinpoints}."),
        "The limits take the joinpoints as known, as NCI's parametric ones do."
        if method == "nci"
        else f"The limits allow for {allowed}.",
    ]
