"""Numbers as they are printed in summaries, legends and tooltips."""

import math

NULL = "n/a"


def number(value: float, digits: int = 3) -> str:
    """A number to some significant digits, never rounding its whole part.

    >>> number(0.98765), number(75.529), number(12345.6), number(0), number(float("nan"))
    ('0.988', '75.5', '12,346', '0', 'n/a')
    """
    if math.isnan(value):
        return NULL
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    # The size is taken after rounding, so that 9.996 is 10.0 and not 10.00.
    size = math.floor(math.log10(abs(float(f"{value:.{digits - 1}e}"))))
    return f"{value:,.{max(digits - 1 - size, 0)}f}"


def count(value: float) -> str:
    """A count or a rank: whole numbers stay whole, and others get `number`'s digits.

    >>> count(3.0), count(1200), count(2.5)
    ('3', '1,200', '2.50')
    """
    return f"{value:,.0f}" if float(value).is_integer() else number(value)


def interval(low: float, high: float) -> str:
    """Two limits, such as ``0.850 to 1.20``."""
    return NULL if math.isnan(low) or math.isnan(high) else f"{number(low)} to {number(high)}"


def percent(share: float) -> str:
    """A share between 0 and 1 as a percentage, with a decimal only where it has one.

    >>> percent(0.95), percent(0.4362)
    ('95%', '43.6%')
    """
    return NULL if math.isnan(share) else f"{100 * share:.1f}".removesuffix(".0") + "%"


def p_number(p: float) -> str:
    """A p-value for a table: ``0.032`` or ``<0.0001``."""
    if p < 1e-4:
        return "<0.0001"
    # Two digits would show 0.0496 as 0.050, beside a verdict of significant.
    return number(p, 3 if round(p, 3) in (0.01, 0.05) else 2)


def p_value(p: float) -> str:
    """A p-value for a sentence: ``p = 0.032`` or ``p < 0.0001``."""
    return "p < 0.0001" if p < 1e-4 else f"p = {p_number(p)}"
