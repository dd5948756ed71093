"""Any supported file as sheets of text cells."""

import io
import os
import warnings
import zipfile
from pathlib import Path

from ruinspec.errors import TableError
from ruinspec.mortality.reading.cells import MOST_CELLS, Rows, too_many_cells
from ruinspec.mortality.reading.delimited import decoded, text_rows
from ruinspec.mortality.reading.xtbml import refuse_doctype, xtbml_rows

MOST_BYTES = 20_000_000
MOST_UNPACKED = 100_000_000
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV, without a password.",
    b"%PDF": "a PDF. Get the table as CSV or xlsx.",
    b"\x1f\x8b": "compressed with gzip. Unpack it first.",
}


def read_sheets(path: Path) -> dict[str, Rows]:
    """By name. The one sheet of a file that is no workbook has the name ''."""
    try:
        with open(path, "rb") as file:
            large = os.fstat(file.fileno()).st_size > MOST_BYTES
            data = b"" if large else file.read(MOST_BYTES + 1)
    except (OSError, ValueError) as failure:
        raise TableError(f"it cannot be opened: {getattr(failure, 'strerror', failure)}. Check the path.") from None
    if large or len(data) > MOST_BYTES:
        raise TableError(f"it is larger than the limit of {MOST_BYTES // 10**6} MB. Save just the table that you need.")
    for mark, kind in OTHER_FORMATS.items():
        if data.startswith(mark):
            raise TableError(f"it is {kind}")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data)
    text = decoded(data)
    if not text.strip():
        raise TableError("it is empty.")
    is_markup = text.lstrip().startswith(("<?", "<!", "<X", "<x", "<h", "<H"))
    return {"": xtbml_rows(text.lstrip()) if is_markup else text_rows(text)}


def _workbook(data: bytes) -> dict[str, Rows]:
    try:
        _check_archive(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _worksheets(data)
    except TableError:
        raise
    except Exception as failure:  # a damaged workbook can fail anywhere in zipfile or openpyxl
        raise TableError(f"the workbook is damaged or cut short ({failure}). Download or save it again.") from None


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED:
            raise TableError(
                f"it unpacks to more than the limit of {MOST_UNPACKED // 10**6} MB. Save just the sheet that you need."
            )
        if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
            raise TableError("it is a zip archive, but no xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        for part in archive.infolist():
            with archive.open(part) as content:
                refuse_doctype(iter(lambda: content.read(1 << 16), b""))


def _worksheets(data: bytes) -> dict[str, Rows]:
    try:
        import openpyxl
    except ImportError:
        raise TableError("reading xlsx needs openpyxl. Install 'ruinspec[xlsx]', or save the sheet as CSV.") from None
    sheets: dict[str, Rows] = {}
    count = 0
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False).worksheets:
        sheet.reset_dimensions()  # the stated ones may be wrong
        rows = sheets[sheet.title] = []
        for row in sheet.iter_rows(values_only=True):
            if (count := count + len(row) + 1) > MOST_CELLS:
                raise too_many_cells()
            rows.append(list(map(_text, row)))
    return sheets


def _text(value: object) -> str:
    if isinstance(value, float):  # with an exponent, so that its point cannot be taken for a mark of thousands
        if value.is_integer():
            return str(int(value))
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return "" if value is None else str(value).strip()
