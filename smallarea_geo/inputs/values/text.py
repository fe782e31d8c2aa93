"""How people write the text of one cell: spaces, numbers, and the signs that stand for them."""

import re
import unicodedata

# Most cells are plain, and a large file has millions: they skip the cleaning.
_PLAIN = re.compile(r"[A-Za-z0-9.+-]*")
_PLAIN_NUMBER = re.compile(r"-?[0-9]+\.[0-9]+")
_INVISIBLE = re.compile("[\x00-\x08\x1a\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
# Text copied from a PDF has soft hyphens for dashes. Between digits one cannot be a line break.
_SOFT_DASH = re.compile("(?<=\\d) ?\u00ad ?(?=\\d)")
_DASHES = re.compile("[\u2010-\u2015\u2212]")
_EXCEL_TEXT = re.compile(r'="(.*)"|\'([-+]?\d[^\']*)')
_FOOTNOTE = re.compile(r"\s*(?:[*†‡§%¹²³]+|\(unreliable\)|\[\w\])$")
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?=[{decimal}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}([{group} '’])(?:\d{{3}}\1|\d\d\1)*\d{{3}})"
        rf"(?:[{decimal}]\d*)?(?:e[-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_SUPPRESSED = re.compile(
    r"[*^†‡]+|[sc]|[(\[][sc][)\]]|supp?r?\.?|dsu|(?:data )?suppressed[.*]*|suprimido"
    r"|confidential|withheld|masked|redacted|censored"
)
_UNKNOWN = re.compile(
    r"|n\.? ?[/.]?[adr]\.?|nan|null|none|<na>|\\n|\.+|…|--+|[~:?]|\(na\)|[xd]|[(\[][xdzu][)\]]"
    r"|missing|unknown|unreliable|(?:data )?not (?:applicable|available|reported)|no data"
    r"|#(?:n/a|div/0!|value!|ref!|name\?|num!|null!)"
)
_BELOW = re.compile(r"(<=|≤|<|(?:less|fewer) than|under) ?(\d+)\**")
_AT_MOST = re.compile(r"(\d+) or (?:fewer|less)")
_BETWEEN = re.compile(r"(\d+) ?(?:-|to) ?(\d+)\**")


def clean_text(text: str) -> str:
    """Text without invisible characters, stray spaces, or Excel's signs for "keep as text".

    >>> clean_text(' ="01001"\\u200b ')
    '01001'
    """
    if _PLAIN.fullmatch(text):
        return text
    text = " ".join(_INVISIBLE.sub("", _SOFT_DASH.sub("-", text)).split())
    if guarded := _EXCEL_TEXT.fullmatch(text):
        text = guarded[1] or guarded[2] or ""
    return unicodedata.normalize("NFC", text)


def fold(text: str) -> str:
    """Clean text in lower case, with plain digits and one kind of dash: a form for comparing."""
    if _PLAIN.fullmatch(text):
        return text.lower()
    return _DASHES.sub("-", unicodedata.normalize("NFKC", clean_text(text))).casefold()


def without_accents(text: str) -> str:
    """The same letters without their accents."""
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def parse_number(text: str, decimal: str = ".") -> float | None:
    """The number that the text spells with this decimal mark, or None.

    >>> parse_number("1,234.5"), parse_number("1.234,5", decimal=","), parse_number("1,5")
    (1234.5, 1234.5, None)
    """
    if decimal == "." and _PLAIN_NUMBER.fullmatch(text):
        return float(text)
    # Footnote marks go first: folding would turn a raised 2 into a digit.
    text = fold(_FOOTNOTE.sub("", text.strip().lower()))
    found = _NUMBER[decimal].fullmatch(text)
    if not found:
        return None
    if found[1]:
        text = text.replace(found[1], "")
    return float(text.replace(decimal, "."))


def is_dash(text: str) -> bool:
    """Is it a lone dash, which statistical tables print for zero?"""
    return fold(text) == "-"


def is_unknown(text: str) -> bool:
    """Is it blank, or a sign that there is no value, such as ``NA`` or ``Not Applicable``?"""
    return bool(_UNKNOWN.fullmatch(fold(text)))


def is_suppressed(text: str) -> bool:
    """Is it a sign for a small count that was withheld, such as ``Suppressed`` or ``*``?"""
    return bool(_SUPPRESSED.fullmatch(fold(text)))


def parse_bounds(text: str) -> tuple[int, int] | None:
    """The least and greatest count that the text allows, if it gives bounds.

    >>> parse_bounds("<5"), parse_bounds("≤ 5"), parse_bounds("1–4")
    ((0, 4), (0, 5), (1, 4))
    """
    text = fold(text)
    if below := _BELOW.fullmatch(text):
        bounds = 0, int(below[2]) - (below[1] not in ("<=", "≤"))
    elif most := _AT_MOST.fullmatch(text):
        bounds = 0, int(most[1])
    elif between := _BETWEEN.fullmatch(text):
        bounds = int(between[1]), int(between[2])
    else:
        return None
    return bounds if bounds[0] <= bounds[1] else None
