"""What GDAL gets wrong in GeoJSON: it takes only UTF-8, and skips faulty features in silence."""

import json
import re
import zipfile
from pathlib import Path

import pandas as pd

from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import collect, note
from smallarea_geo.inputs.files.text import decode

_ENDINGS = (".geojson", ".json")


def is_geojson(name: str) -> bool:
    """Is the file named as GeoJSON?"""
    return name.lower().endswith(_ENDINGS)


def content_of(path: Path, member: str, size: int = -1) -> bytes:
    """The first bytes, or all, of a file or of its member if it is an archive."""
    if path.suffix.lower() != ".zip":
        with path.open("rb") as stream:
            return stream.read(size)
    with zipfile.ZipFile(path) as archive, archive.open(member) as packed:
        return packed.read(size)


def recoded(path: Path, member: str) -> bytes | None:
    """GeoJSON in UTF-16 or UTF-32 as UTF-8; None for any other file."""
    if not is_geojson(member) or b"\0" not in content_of(path, member, 8):
        return None
    with collect():  # the advice on encoding= would not apply to a recoded file
        return decode(member, content_of(path, member), None).encode()


def check_features(name: str, content: bytes, frame: pd.DataFrame) -> None:
    """Refuse a file of which features were lost, and note those whose geometry was."""
    shapeless = frame["geometry"].isna().to_numpy() if "geometry" in frame else None
    written = len(re.findall(rb'"(?i:feature)"', content)), content.count(b'"geometry"')
    # Parsing a large file again is slow, so it is done only on suspicion.
    if max(written) <= len(frame) and (shapeless is None or not shapeless.any()):
        return
    features = _features(content)
    if len(features) > len(frame):
        odd = [place for place, each in enumerate(features, 1) if each.get("type") != "Feature"]
        raise InputError(
            f"Only {len(frame):,} of the {count_of(len(features), 'feature')} in {name} can be "
            f'read. Each needs "type": "Feature", spelt just so'
            + (f": correct number {name_some(odd)}." if odd else ".")
        )
    if shapeless is None or len(features) != len(frame):
        return
    lost = [place + 1 for place in shapeless.nonzero()[0] if features[place].get("geometry")]
    if not lost:
        return
    note(
        "geometry-unreadable",
        f"The geometry of {count_of(len(lost), 'feature')} in {name} cannot be read, and is null: "
        f"number {name_some(lost)}. Coordinates must be numbers, without quotation marks.",
    )


def _features(content: bytes) -> list[dict[str, object]]:
    try:
        features = json.loads(content.decode("utf-8-sig", "replace"), strict=False)["features"]
        return [each if isinstance(each, dict) else {} for each in features]
    except (ValueError, KeyError, TypeError):  # one feature, TopoJSON, or JSON that only GDAL takes
        return []
