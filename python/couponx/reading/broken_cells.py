"""Spreadsheet cells that hold an error or a formula that was never calculated.

The fast reader gives a blank for both, which would pass for no value. So they are made text.
"""

import io
import re
import struct
import zipfile
from typing import IO, Any

from couponx.support.errors import InputError

UNCALCULATED = "#UNCALCULATED!"
ERROR_TEXT = re.compile(r"#(N/A|NAME\?|DIV/0!|GETTING_DATA|[A-Z]+!)|Err:\d{3}")

# The author record of xlwt, which stores empty text as the result of every formula.
_XLWT_SIGNATURE = b"\x5c\x00\x70\x00None"
# In xlsb, the records of an error and of a formula that gave one, and the record of text.
_BINARY_ERRORS, _BINARY_TEXT = (3, 11), 6
_BINARY_CODES = {7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_EXCEL_FORMULA = re.compile(
    rb"<(?P<space>(?:\w+:)?)c\b(?P<attributes>[^>]*)>\s*<(?P=space)f\b(?:[^>]*/>|[^<]*<[^>]*>)\s*"
    rb"(?P<value><(?P=space)v\s*/>|<(?P=space)v>(?P<zero>0)?</(?P=space)v>)?\s*</(?P=space)c>"
)
_OPEN_DOCUMENT_FORMULA = re.compile(rb"<table:table-cell ([^>]*table:formula=[^>]*?)(/?)>")


def marked_archive(stream: IO[bytes]) -> IO[bytes]:
    """An xlsx, xlsb or ods file, with text in its broken cells."""
    with zipfile.ZipFile(stream) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    # Libraries that write formulas without calculating them ask the spreadsheet to do it.
    stale = b'fullCalcOnLoad="1"' in members.get("xl/workbook.xml", b"")
    marked = io.BytesIO()
    with zipfile.ZipFile(marked, "w") as archive:
        for name, content in members.items():
            if name == "content.xml":
                content = _OPEN_DOCUMENT_FORMULA.sub(_marked_open_document, content)
            elif name.startswith("xl/worksheets/") and name.endswith(".xml"):
                content = _marked_sheet(content, stale)
            elif re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
                content = _marked_binary(content)
            archive.writestr(name, content)
    marked.seek(0)
    return marked


def _marked_sheet(content: bytes, stale: bool) -> bytes:
    def marked(cell: re.Match[bytes]) -> bytes:
        space, attributes = cell["space"], cell["attributes"]
        if cell["zero"]:
            calculated = not stale
        else:
            calculated = bool(cell["value"]) and b' t="str"' in attributes
        if calculated:
            return cell[0]
        attributes = re.sub(rb' t="\w+"', b"", attributes)
        text = b"<%bv>%b</%bv>" % (space, UNCALCULATED.encode(), space)
        return b'<%bc%b t="str">%b</%bc>' % (space, attributes, text, space)

    if any(tag in content for tag in (b"</f>", b":f>")):
        content = _EXCEL_FORMULA.sub(marked, content)
    return content.replace(b' t="e"', b' t="str"')


def _marked_binary(content: bytes) -> bytes:
    marked, copied, at = [], 0, 0
    while at < len(content):
        kind, after_kind = _seven_bit_number(content, at)
        size, body = _seven_bit_number(content, after_kind)
        # A cell starts with eight bytes for its column and its style.
        if kind in _BINARY_ERRORS and 8 < size <= len(content) - body:
            text = _BINARY_CODES.get(content[body + 8], "#ERROR!")
            cell = content[body : body + 8] + struct.pack("<I", len(text))
            cell += text.encode("utf-16-le")
            marked += [content[copied:at], bytes([_BINARY_TEXT, len(cell)]), cell]
            copied = body + size
        at = body + size
    return b"".join([*marked, content[copied:]])


def _seven_bit_number(content: bytes, at: int) -> tuple[int, int]:
    """The number that starts here, and where it ends."""
    number = length = 0
    for length, byte in enumerate(content[at : at + 4], 1):
        number |= (byte & 0x7F) << 7 * (length - 1)
        if byte < 0x80:
            break
    return number, at + length


def _marked_open_document(cell: re.Match[bytes]) -> bytes:
    attributes, empty = cell.groups()
    if b'value-type="error"' in attributes:
        # Without a value among its attributes, the cell is read by the text that it shows.
        attributes = re.sub(rb'\w+:[\w-]*value[\w-]*="[^"]*"', b"", attributes)
        attributes += b' office:value-type="string"'
    elif empty and b"value-type=" not in attributes:
        attributes += (
            b' office:value-type="string" office:string-value="%b"' % UNCALCULATED.encode()
        )
    return b"<table:table-cell %b%b>" % (attributes, empty)


def mark_xls(content: bytes, label: str, sheets: dict[str, list[list[Any]]]) -> None:
    """Puts text in the broken cells of `sheets`, which were read from this xls file."""
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise InputError(f"cannot check the cells of {label} ({error}); save it as xlsx.") from None
    stale = _XLWT_SIGNATURE in content
    for sheet in book.sheets():
        for row, cells in enumerate(sheets.get(sheet.name, [])[: sheet.nrows]):
            for column, cell in enumerate(sheet.row(row)[: len(cells)]):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    cells[column] = xlrd.error_text_from_code.get(cell.value, "#ERROR!")
                elif stale and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    cells[column] = UNCALCULATED
