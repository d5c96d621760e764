"""Takes stray cells out of an xlsx or ods file, where they lie far from a sheet's table.

calamine holds a sheet as one rectangle. One space typed into the last row would make that
rectangle gigabytes large, and one in the last corner would end the process.
"""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from html import unescape
from itertools import pairwise
from posixpath import basename
from xml.etree import ElementTree

from robustreg.errors import InputError

_REFERENCE = rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d+)["'][^>]*(?<!/)>(?!\s*</)"""
_CELL = re.compile(_REFERENCE + rb".*?</(?:\w+:)?c>", re.DOTALL)
_ODS_SHEET = re.compile(
    rb'(<table:table [^>]*?table:name="([^"]*)".*?)(?=</table:table>)', re.DOTALL
)
_ODS_GAP = re.compile(rb'<table:table-row [^>]*?table:number-rows-repeated="(\d+)"')
_ODS_VALUE = b"office:value-type="
_FAR_ROWS, _FAR_COLUMNS = 1_000, 100  # empty ones, between the table and a stray cell
_MOST_STRAYS = 100  # more cells than this are a table of their own
_SPARSE = 20  # a rectangle with this many places for each filled cell is mostly waste
_SMALL_AREA, _HUGE_AREA = 100_000, 30_000_000  # places: no cost, and more than a gigabyte


def without_far_cells(content: bytes, wanted: str | None) -> tuple[bytes, dict[str, str]]:
    """The workbook, and by sheet where cells were taken out, such as "Z1048576"."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return content, {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        trimmed, strays = {}, {}
        for name, member in _sheets(archive):
            if wanted in (None, name):
                xml, places = _trimmed(archive.read(member), name)
                if places:
                    more = f" and {len(places) - 1} more" if len(places) > 1 else ""
                    trimmed[member], strays[name] = xml, places[0] + more
        if "content.xml" in archive.namelist():
            xml, strays = _trimmed_ods(archive.read("content.xml"))
            trimmed = {"content.xml": xml} if strays else {}
        if not trimmed:
            return content, {}
        with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
            for member in archive.namelist():
                copy.writestr(member, trimmed.get(member) or archive.read(member))
    return file.getvalue(), strays


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each sheet's name, and the archive's member that holds it."""
    members = {basename(member): member for member in archive.namelist()}
    try:
        book, links = (
            ElementTree.fromstring(archive.read(members[name]))
            for name in ("workbook.xml", "workbook.xml.rels")
        )
    except (KeyError, ElementTree.ParseError):
        return  # another format, or a damaged file of which calamine will tell
    targets = {link.get("Id"): basename(link.get("Target", "")) for link in links}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if member := members.get(targets.get(link, "")):
            yield sheet.get("name", ""), member


def _trimmed(xml: bytes, name: str) -> tuple[bytes, list[str]]:
    by_letters, by_digits = Counter[bytes](), Counter[bytes]()
    for match in re.finditer(_REFERENCE, xml):
        by_letters[match[1]] += 1
        by_digits[match[2]] += 1
    columns = {_column_number(letters): count for letters, count in by_letters.items()}
    rows = {int(digits): count for digits, count in by_digits.items()}
    affordable = max(_SMALL_AREA, _SPARSE * by_digits.total())
    if not rows or max(rows) * max(columns) <= affordable:
        return xml, []
    last_row, last_column = _last(rows, _FAR_ROWS), _last(columns, _FAR_COLUMNS)
    if last_row * last_column > max(affordable, _HUGE_AREA):
        raise InputError(
            f"the sheet {name!r} has few cells, spread over {last_row:,} rows and {last_column:,} "
            "columns. Copy the table to a new sheet, or name another one with --sheet."
        )
    places = []

    def kept(cell: re.Match[bytes]) -> bytes:
        if int(cell[2]) <= last_row and _column_number(cell[1]) <= last_column:
            return cell[0]
        places.append((cell[1] + cell[2]).decode())
        return b""

    return _CELL.sub(kept, xml), places


def _trimmed_ods(xml: bytes) -> tuple[bytes, dict[str, str]]:
    """ods gives no places, but writes a run of empty rows as one row that is repeated."""
    strays = {}

    def kept(sheet: re.Match[bytes]) -> bytes:
        text = sheet[1]
        for gap in (gap for gap in _ODS_GAP.finditer(text) if int(gap[1]) > _FAR_ROWS):
            above, below = text[: gap.start()], text[gap.start() :]
            is_empty = _ODS_VALUE not in below.partition(b"</table:table-row>")[0]
            count = below.count(_ODS_VALUE)
            if is_empty and 0 < count <= min(_MOST_STRAYS, above.count(_ODS_VALUE)):
                name = unescape(sheet[2].decode(errors="replace"))
                strays[name] = f"{count} below {int(gap[1]):,} empty rows"
                return above
        return text

    return _ODS_SHEET.sub(kept, xml), strays


def _last(counts: dict[int, int], far: int) -> int:
    """The table's last row or column: beyond it lie a wide gap and only a few cells."""
    used = sorted(counts, reverse=True)
    last, beyond, most = used[0], 0, min(_MOST_STRAYS, sum(counts.values()) // 2)
    for outer, inner in pairwise(used):
        if (beyond := beyond + counts[outer]) > most:
            break
        if outer - inner > far:
            last = inner
    return last


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
