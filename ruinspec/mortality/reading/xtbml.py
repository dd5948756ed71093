"""The Society of Actuaries' XTbML, as the rows of its CSV export."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from ruinspec.errors import TableError
from ruinspec.mortality.reading.cells import MOST_CELLS, Rows, too_many_cells


def refuse_doctype(chunks: Iterable[bytes | str]) -> None:
    """Entities can only be defined in a DOCTYPE, which comes before the first element."""

    def refuse(*_: Any) -> None:
        raise TableError(
            "it holds a DOCTYPE, which can define entities and is refused. Remove it; if this is a web page, "
            "download the table itself."
        )

    def stop(*_: Any) -> None:
        raise StopIteration

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = refuse, stop
    with suppress(StopIteration, expat.ExpatError):  # what is not XML is reported by whoever needs it
        for chunk in chunks:
            parser.Parse(chunk)


def xtbml_rows(text: str) -> Rows:
    text = re.sub(r"^<\?xml[^>]*>", "", text)  # it has been decoded, whatever it declares
    refuse_doctype([text])
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as failure:
        raise TableError(f"its XML is damaged or cut short ({failure}). Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag != "xtbml":
        raise TableError(f"it is XML with the root <{root.tag}>, not XTbML. Save the table as CSV or xlsx.")
    rows = [["Table Name:", root.findtext(".//tablename", "")], ["Content Type:", root.findtext(".//contenttype", "")]]
    for table in root.iter("table"):
        rows += _table_rows(table)
    return [[cell.strip() for cell in row] for row in rows]


def _table_rows(table: ElementTree.Element) -> Iterator[list[str]]:
    axes = table.findall("metadata/axisdef")
    names = [(axis.findtext("axisname") or axis.get("id", "")).strip() for axis in axes] or ["Age"]
    ages = [k for k, name in enumerate(names) if re.search(r"\bage\b", name, re.IGNORECASE)]
    if len(ages) != 1 or len(names) > 2:
        raise TableError(f"it has a table by {' and '.join(names)}. Only age, with a duration or a year, is read.")
    cells: dict[str, dict[str, str]] = {}
    for outer in table.findall("values/axis"):
        for entry in outer.iter("y"):
            keys = [outer.get("t", "1"), entry.get("t", "")]
            age, column = keys if len(names) == 2 and ages == [0] else keys[::-1]
            if column in cells.setdefault(age, {}):
                raise TableError(f"age {age} is given twice. Remove one.")
            cells[age][column] = entry.text or ""
    columns = sorted({column for row in cells.values() for column in row}, key=lambda name: (len(name), name))
    if len(columns) * len(cells) > MOST_CELLS:
        raise too_many_cells()
    yield ["Table Description:", table.findtext("metadata/tabledescription", "")]
    yield ["Scaling Factor:", table.findtext("metadata/scalingfactor", "0")]
    yield ["MaxScaleValue:", axes[ages[0]].findtext("maxscalevalue", "") if axes else ""]
    yield ["Row\\Column", *columns]
    yield from ([age, *(row.get(column, "") for column in columns)] for age, row in cells.items())
