"""Putting sheets into an existing workbook, whose other parts are copied byte for byte.

A workbook is a zip of XML parts. Loading and saving it with openpyxl would wipe the stored results
of its formulas, and drop whatever else that library does not know. The few parts that list the
sheets are edited with minidom, which keeps the namespace prefixes that Excel relies on.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any
from xml.dom.minidom import parseString
from xml.parsers.expat import ExpatError
from xml.sax.saxutils import escape

from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note

_LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_SHEET_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.worksheet+xml"
_TYPES = "[Content_Types].xml"
# What a sheet may link to and still be replaced without loss.
_HARMLESS = ("printerSettings", "hyperlink")
# The workbook's elements that the schema puts before its options for calculating.
_BEFORE_CALCULATION = ("sheets", "functionGroups", "externalReferences", "definedNames")
_STYLED_CELL = re.compile(rb'(<c r="\w+" s=")(\d+)')
_SHARED_TEXT = re.compile(rb"""\st=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")


class Package:
    """A workbook's parts. Those that were opened as XML are saved with their changes."""

    def __init__(self, path: Path) -> None:
        self._parsed: dict[str, Any] = {}
        try:
            with zipfile.ZipFile(path) as archive:
                self.parts = {name: archive.read(name) for name in archive.namelist()}
            self.book = self.linked("", "officeDocument")[0]
            self.sheets = self._list_sheets()
        except (zipfile.BadZipFile, LookupError, ExpatError) as error:
            raise InputError(
                f"{path} exists but is not a workbook. Remove it, or choose another name."
            ) from error

    def xml(self, part: str) -> Any:
        """The part's root element."""
        if part not in self._parsed:
            self._parsed[part] = parseString(self.parts[part])
        return self._parsed[part].documentElement

    def links(self, part: str) -> Iterator[tuple[Any, str, str]]:
        """Each link from a part: its element, its kind and the part that it leads to."""
        if (listing := _links_part(part)) in self.parts:
            for link in _all(self.xml(listing), "Relationship"):
                place = posixpath.join("/", posixpath.dirname(part), link.getAttribute("Target"))
                kind = posixpath.basename(link.getAttribute("Type"))
                yield link, kind, posixpath.normpath(place).lstrip("/")

    def linked(self, part: str, kind: str) -> list[str]:
        """The parts of one kind to which a part links."""
        return [place for _, found, place in self.links(part) if found == kind]

    def save(self, path: Path) -> None:
        """Write the workbook."""
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in self.parts.items():
                changed = self._parsed.get(name)
                archive.writestr(name, content if changed is None else changed.toxml("utf-8"))

    def _list_sheets(self) -> dict[str, str]:
        places = {link.getAttribute("Id"): place for link, _, place in self.links(self.book)}
        listed = _all(_all(self.xml(self.book), "sheets")[0], "sheet")
        return {s.getAttribute("name"): places[s.getAttributeNS(_LINKS, "id")] for s in listed}


def existing_workbook(target: Path, replaced: Sequence[str]) -> Package | None:
    """The workbook at `target`, if it has other sheets to keep."""
    book, names = Package(target), {name.lower() for name in replaced}
    outgoing = {name: part for name, part in book.sheets.items() if name.lower() in names}
    alone = len(outgoing) == len(book.sheets)
    harmless = (*_HARMLESS, "table") if alone else _HARMLESS  # other sheets may cite a table
    for name, part in outgoing.items():
        if any(kind not in harmless for _, kind, _ in book.links(part)):
            raise InputError(
                f"The sheet {name!r} of {target} holds charts, pictures, tables or comments that "
                "replacing it would lose. It was left as it is: move them to another sheet, or "
                "give another layer=."
            )
    return None if alone else book


def put_sheets(book: Package, new: Package) -> None:
    """Add the sheets of `new`, each in the place of any that has its name."""
    styles = _adopt_styles(book, new)
    known, outgoing = {name.lower(): part for name, part in book.sheets.items()}, set()
    for name, source in new.sheets.items():
        if (part := known.get(name.lower())) is None:
            part = _add_sheet(book, name)
        else:
            outgoing |= set(_SHARED_TEXT.findall(book.parts[part]))
            book.parts.pop(_links_part(part), None)
            _recalculate(book, name, part)
        # Two selected sheets would be edited together.
        content = new.parts[source].replace(b' tabSelected="1"', b"", 1)
        book.parts[part] = _STYLED_CELL.sub(lambda m: m[1] + styles[int(m[2])], content)
    _erase_texts(book, outgoing)


def _add_sheet(book: Package, name: str) -> str:
    taken = {part.lower() for part in book.parts}
    options = (f"xl/worksheets/sheet{number}.xml" for number in count(1))
    part = next(option for option in options if option not in taken)
    used = {link.getAttribute("Id") for link, _, _ in book.links(book.book)}
    link = next(f"rId{number}" for number in count(1) if f"rId{number}" not in used)
    listing = book.xml(_links_part(book.book))
    _append(listing, "Relationship", Id=link, Type=f"{_LINKS}/worksheet", Target=f"/{part}")
    _append(book.xml(_TYPES), "Override", PartName=f"/{part}", ContentType=_SHEET_TYPE)
    sheets = _all(book.xml(book.book), "sheets")[0]
    number = 1 + max(int(sheet.getAttribute("sheetId")) for sheet in _all(sheets, "sheet"))
    sheet = _append(sheets, "sheet", name=name, sheetId=str(number))
    sheet.setAttribute("xmlns:r", _LINKS)
    sheet.setAttribute("r:id", link)
    return part


def _adopt_styles(book: Package, new: Package) -> list[bytes]:
    """The number in `book` of each cell style of `new`: a bold font, or the format of a date."""
    theirs = _all(_all(new.xml(new.linked(new.book, "styles")[0]), "cellXfs")[0], "xf")
    roots = [book.xml(part) for part in book.linked(book.book, "styles")]
    lists = [found for root in roots for tag in ("fonts", "cellXfs") for found in _all(root, tag)]
    if len(lists) != 2:  # a workbook need have no styles
        return [b"0"] * len(theirs)
    (fonts, styles), numbers = lists, []
    for style in theirs:
        font = "0"
        if style.getAttribute("fontId") != "0":
            bold = _all(fonts, "font")[0].cloneNode(deep=True)
            if not _all(bold, "b"):
                bold.insertBefore(_append(bold, "b"), bold.firstChild)
            font = _place_of(fonts, bold)
        pattern = _date_format(roots[0], new, style.getAttribute("numFmtId"))
        wanted = {"numFmtId": pattern, "fontId": font, "fillId": "0", "borderId": "0"}
        own = _append(styles, "xf", **wanted, applyFont="1", applyNumberFormat="1")
        numbers.append(_place_of(styles, styles.removeChild(own)).encode())
    return numbers


def _date_format(root: Any, new: Package, number: str) -> str:
    """The number, in the style sheet `root`, of a format of `new`. Built-in ones keep theirs."""

    def formats(listing: Any) -> dict[str, str]:
        found = _all(listing, "numFmt")
        return {each.getAttribute("numFmtId"): each.getAttribute("formatCode") for each in found}

    theirs = _all(new.xml(new.linked(new.book, "styles")[0]), "numFmts")
    if not theirs or (code := formats(theirs[0]).get(number)) is None:
        return number
    if not _all(root, "numFmts"):
        root.insertBefore(_append(root, "numFmts"), root.firstChild)
    listing = _all(root, "numFmts")[0]
    numbers = {pattern: own for own, pattern in formats(listing).items()}
    if code not in numbers:
        used = (int(each.getAttribute("numFmtId")) for each in root.getElementsByTagName("numFmt"))
        numbers[code] = str(1 + max([163, *used]))  # those up to 163 are built in
        _place_of(listing, _append(listing, "numFmt", numFmtId=numbers[code], formatCode=code))
    return numbers[code]


def _place_of(listing: Any, element: Any) -> str:
    """The element's position in a counted list, to which it is added unless its like is there."""
    texts = [each.toxml() for each in _all(listing, element.localName)]
    if element.toxml() not in texts:
        texts.append(listing.appendChild(element).toxml())
    listing.setAttribute("count", str(len(texts)))
    return str(texts.index(element.toxml()))


def _recalculate(book: Package, name: str, part: str) -> None:
    """Have Excel work out again what depends on a sheet that is replaced."""
    # The order of calculation lists the old sheet's formulas. Excel rebuilds it if it is absent.
    for link, kind, place in list(book.links(book.book)):
        if kind == "calcChain":
            link.parentNode.removeChild(link)
            book.parts.pop(place, None)
            for entry in _all(book.xml(_TYPES), "Override"):
                if entry.getAttribute("PartName") == f"/{place}":
                    entry.parentNode.removeChild(entry)
    word = re.escape(escape(name).encode())
    cited = re.compile(rb'%b(?:\'|&apos;)?!|sheet="%b"' % (word, word), re.IGNORECASE)
    others = (text for each, text in book.parts.items() if each != part and each.endswith(".xml"))
    if not any(map(cited.search, others)):
        return
    root = book.xml(book.book)
    if not _all(root, "calcPr"):
        before = [found for tag in _BEFORE_CALCULATION for found in _all(root, tag)]
        options = root.removeChild(_append(root, "calcPr"))
        root.insertBefore(options, before[-1].nextSibling)
    _all(root, "calcPr")[0].setAttribute("fullCalcOnLoad", "1")
    note(
        "formulas-stale",
        f"Formulas, charts or pivot tables that read the sheet {name!r} still hold its old "
        "numbers. Open the workbook in Excel, refresh it and save it before you pass it on.",
        Gravity.MISLEADING,
    )


def _erase_texts(book: Package, outgoing: set[bytes]) -> None:
    """Excel keeps all text in one list, where that of a replaced sheet could still be read."""
    for part in book.sheets.values() if outgoing else ():
        outgoing = outgoing - set(_SHARED_TEXT.findall(book.parts[part]))
    for part in book.linked(book.book, "sharedStrings") if outgoing else ():
        texts = _all(book.xml(part), "si")
        for number in outgoing:
            text = texts[int(number)]
            while text.firstChild is not None:
                text.removeChild(text.firstChild)
            _append(text, "t")


def _links_part(part: str) -> str:
    folder, name = posixpath.split(part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def _all(parent: Any, tag: str) -> list[Any]:
    return [child for child in parent.childNodes if child.localName == tag]


def _append(parent: Any, tag: str, **attributes: str) -> Any:
    name = f"{parent.prefix}:{tag}" if parent.prefix else tag
    element = parent.ownerDocument.createElementNS(parent.namespaceURI, name)
    for key, value in attributes.items():
        element.setAttribute(key, value)
    return parent.appendChild(element)
