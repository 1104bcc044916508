"""Copies of a workbook in which its error cells show.

calamine gives #DIV/0!, and a formula that was never computed, as an empty cell or as zero. Either
would be read without a word, so such cells are retyped before it sees them.
"""

import io
import re
import zipfile

_NOT_AVAILABLE = 0x2A  # #N/A, which does mean a missing value
_XLSX_ERROR = re.compile(rb"(<(?:\w{1,9}:)?c\s[^<>]{0,200}?\bt=[\"'])e(?=[\"'])")
_XLSX_UNCOMPUTED = re.compile(
    rb"<c( r=\"\w+\")?(?: s=\"\d+\")?(?: t=\"n\")?><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)
_ODS_CELL = re.compile(rb"<table:table-cell\s[^<>]*>(?=(\s*<text:p>(?:#|Err:))?)")
_ODS_VALUE = re.compile(rb"\soffice:(?:value-type|value|string-value)=\"[^\"]*\"")
# The records BOOLERR and FORMULA, each with an error other than #N/A.
_XLS_ERROR = re.compile(rb"(\x05\x02\x08\x00.{6})[\x00\x07\x0f\x17\x1d\x24]\x01", re.DOTALL)
_XLS_FORMULA = re.compile(rb"(\x06\x00.{8})\x02\x00[\x00\x07\x0f\x17\x1d\x24]\0\0\0\xff\xff", re.S)
_XLSB_AS_TRUTH = {0x03: 0x04, 0x0B: 0x0A}  # BrtCellError and BrtFmlaError, to their Bool


def zipped(parts: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part)
    return packed.getvalue()


def errors_as_text(parts: dict[str, bytes]) -> dict[str, bytes]:
    """For .xlsx and .ods."""

    def retyped(name: str, part: bytes) -> bytes:
        if name == "content.xml":
            return _ODS_CELL.sub(_ods_cell, part)
        if name.lower().startswith("xl/") and name.lower().endswith(".xml"):
            part = _XLSX_UNCOMPUTED.sub(
                rb'<c\1 t="str"><v>=formula, not yet computed</v></c>', part
            )
            return _XLSX_ERROR.sub(rb"\1str", part)
        return part

    return {name: retyped(name, part) for name, part in parts.items()}


def _ods_cell(match: re.Match[bytes]) -> bytes:
    tag = match[0]
    if b'value-type="error"' not in tag and not (match[1] and b"table:formula" in tag):
        return tag
    return _ODS_VALUE.sub(b"", tag).replace(b"-cell", b'-cell office:value-type="string"', 1)


def xls_errors_as_truths(content: bytes) -> bytes:
    """The patterns could match by chance, so this copy is only for comparing with the original."""
    content = _XLS_ERROR.sub(lambda match: match[1] + b"\1\0", content)
    return _XLS_FORMULA.sub(lambda match: match[1] + b"\1\0\1\0\0\0\xff\xff", content)


def xlsb_errors_as_truths(parts: dict[str, bytes]) -> dict[str, bytes]:
    sheet = re.compile(r"xl/worksheets/[^/]+\.bin")
    return {name: _xlsb_sheet(x) if sheet.fullmatch(name) else x for name, x in parts.items()}


def _xlsb_sheet(part: bytes) -> bytes:
    marked, at = bytearray(part), 0
    while at < len(part):
        kind, after = _varint(part, at)
        size, body = _varint(part, after)
        if kind == size == 0:  # no sheet has this record, and zeros would take long to walk
            break
        if kind in _XLSB_AS_TRUTH and part[body + 8 : body + 9] != bytes([_NOT_AVAILABLE]):
            marked[at] = _XLSB_AS_TRUTH[kind]
        at = body + size
    return bytes(marked)


def _varint(part: bytes, at: int) -> tuple[int, int]:
    value = 0
    for shift, byte in enumerate(part[at : at + 4]):
        value |= (byte & 0x7F) << 7 * shift
        if byte < 0x80:
            return value, at + shift + 1
    return value, at + 4
