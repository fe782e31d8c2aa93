"""Age bands that a spreadsheet took for dates."""

import re

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH_NUMBERS = {name: number for number, name in enumerate(MONTHS, 1)} | {
    "ene": 1, "abr": 4, "mai": 5, "set": 9, "out": 10, "okt": 10,
}  # fmt: skip
_SPELT_DATE = re.compile(r"(\d\d?)[-/. ]+([a-z]{3})[a-z]?\.?|([a-z]{3})[a-z]?[-/. ]+(\d\d?)")
_ISO_DATE = re.compile(r"(?:19|20)(\d\d)-(\d\d)-(\d\d)(?: 00:00:00)?")
_SLASHED_DATE = re.compile(r"(\d\d?)/(\d\d?)/(?:19|20)?(\d\d)")


def ages_in_date(text: str) -> tuple[int, int] | None:
    """The first and last age: 1-4 became ``4-Jan`` or ``1-Apr``, and 10-14 became ``Oct-14``."""
    if match := _SPELT_DATE.fullmatch(text):
        ends = [int(match[1] or match[4]), _MONTH_NUMBERS.get(match[2] or match[3], 0)]
    elif match := _ISO_DATE.fullmatch(text) or _SLASHED_DATE.fullmatch(text):
        numbers = [int(number) for number in match.groups()]
        year, *ends = numbers if match.re is _ISO_DATE else numbers[::-1]
        # Where 10-14 cannot be a day and month, Excel reads it as the first of October 2014.
        if ends in ([5, 1], [10, 1], [1, 10]) and year > 12 and year % 5 == 4:
            ends = [max(ends), year]
    else:
        return None
    return (min(ends), max(ends)) if 0 < min(ends) < max(ends) else None
