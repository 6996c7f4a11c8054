"""A spreadsheet cell that holds an error, or no result yet, never passes for an empty one."""

import io
import re
import struct
import zipfile

import pytest
import xlwt

from couponx import InputError
from tests.logs.samples import assert_same_choices, build, frames
from tests.reading.test_files import workbook, zipped

ORDERS, COUPONS = frames().values()
CLEAN = build(ORDERS, COUPONS)
AS_TEXT = [list(COUPONS), *COUPONS.astype(str).to_numpy().tolist()]
EXPIRY = list(COUPONS).index("expire_time")


def xlsx(column, cell, stored=None):
    """`stored` is the type and result that a spreadsheet program would save with the formula."""
    coupons = COUPONS.assign(note="").astype({column: object})
    coupons.loc[2, column] = cell
    with zipfile.ZipFile(io.BytesIO(workbook(coupons))) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    if stored:
        name, saved = "xl/worksheets/sheet2.xml", r' t="{}">\1<v>{}</v>'.format(*stored)
        members[name], count = re.subn(r">(<f>.*?</f>)<v ?(/>|></v>)", saved, members[name])
        assert count == 1
    return io.BytesIO(zipped(members))


def xls(write_expiry=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Coupons", cell_overwrite_ok=True)
    for row, cells in enumerate(AS_TEXT):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    if write_expiry:
        write_expiry(sheet.row(3))
    book.save(buffer := io.BytesIO())
    return io.BytesIO(buffer.getvalue())


def ods(expiry=None):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = [list(map(cell.format, cells)) for cells in AS_TEXT]
    rows[3][EXPIRY] = expiry or rows[3][EXPIRY]
    body = "".join(f"<table:table-row>{''.join(cells)}</table:table-row>" for cells in rows)
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="Coupons">{body}</table:table>',
    }
    return io.BytesIO(zipped(members))


def xlsb(expiry=None):
    """`expiry` is the number of a record, and what follows the cell's column and style in it."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind | 128, 1]) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(148, struct.pack("<4I", 0, len(COUPONS), 0, len(AS_TEXT[0]) - 1)) + record(145)
    for row, cells in enumerate(AS_TEXT):
        sheet += record(0, struct.pack("<I13x", row))
        for column, cell in enumerate(cells):
            kind, body = expiry if expiry and (row, column) == (3, EXPIRY) else (6, text(cell))
            sheet += record(kind, struct.pack("<I4x", column) + body)
    book = record(156, bytes(8) + text("r") + text("Coupons")) + record(144) + record(132)
    members = {
        "[Content_Types].xml": "<Types/>",
        "xl/_rels/workbook.bin.rels": '<Relationship Id="r" Target="worksheets/sheet1.bin"/>',
        "xl/workbook.bin": book,
        "xl/worksheets/sheet1.bin": sheet + record(146),
    }
    return io.BytesIO(zipped(members))


ODS_ERROR = (
    '<table:table-cell table:formula="of:=[.#REF!]" office:value-type="string" '
    'office:string-value="" calcext:value-type="error"><text:p>#REF!</text:p></table:table-cell>'
)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: xlsx("expire_time", "#REF!"), "expire_time is the error #REF!"),
        (lambda: xlsx("expire_time", "#N/A"), "expire_time is the error #N/A"),
        (lambda: xlsx("min_spend", "=1/0", ("e", "#DIV/0!")), "min_spend is the error #DIV/0!"),
        (lambda: xlsx("coupon_id", "#VALUE!"), "coupon_id is the error #VALUE!"),
        (lambda: xlsx("expire_time", "=F4+30"), "expire_time is a formula that was never"),
        (lambda: xlsx("min_spend", "=2*10", ("n", 0)), "min_spend is a formula that was never"),
        (lambda: xls(lambda row: row.set_cell_error(EXPIRY, "#REF!")), "expire_time is the error"),
        (
            lambda: xls(lambda row: row.write(EXPIRY, xlwt.Formula("F4+30"))),
            "expire_time is a form",
        ),
        (lambda: xlsb((3, b"\x17")), "expire_time is the error #REF!"),
        (lambda: xlsb((11, b"\x2a" + bytes(10))), "expire_time is the error #N/A"),
        (lambda: ods(ODS_ERROR), "expire_time is the error #REF!"),
        (lambda: ods('<table:table-cell table:formula="of:=[.F4]+30"/>'), "expire_time is a form"),
    ],
)
def test_a_broken_cell_is_refused(make, message):
    with pytest.raises(InputError, match=f"row 4: {message}"):
        build(ORDERS, make())


@pytest.mark.parametrize(
    "make",
    [
        xls,
        xlsb,
        ods,
        lambda: xlsx("note", "#REF!"),
        lambda: xlsx("note", "=F4+30"),
        lambda: xlsx("face_value", "=C3", ("n", COUPONS.face_value[2])),
    ],
)
def test_sound_cells_are_read(make):
    assert_same_choices(build(ORDERS, make()), CLEAN)


def test_a_formula_whose_result_is_empty_text_is_an_empty_cell():
    blank = build(ORDERS, xlsx("expire_time", '=IF(1,"")', ("str", "")))
    assert_same_choices(blank, build(ORDERS, xlsx("expire_time", None)))
