"""A program: a workbook on standard input, and its sheets as CSV, in JSON, on standard output.

It runs in a process of its own, under a limit on memory. A workbook of a few kilobytes can name a cell a
million rows down and 16,000 columns across, and the library would then abort the process that reads it.
"""

import csv
import io
import json
import re
import sys
from contextlib import suppress
from datetime import date
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetVisibleEnum


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from being taken for thousands.
        return str(int(cell)) if cell.is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell))
    return cell.isoformat()[:10] if isinstance(cell, date) else str(cell)


def _as_csv(sheet: Any) -> str:
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        # A label merged down several rows holds for each. A count does not.
        if top < len(rows) and left < len(rows[top]) and isinstance(rows[top][left], str | date):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    text = io.StringIO()
    csv.writer(text).writerows(map(_text, row) for row in rows)
    return text.getvalue()


def _unpacked(data: bytes, limit: int) -> dict[str, Any]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = []
        for about in book.sheets_metadata:
            text = _as_csv(book.get_sheet_by_name(about.name))
            if (limit := limit - len(text)) < 0:
                return {"fault": "large"}
            sheets.append([about.name, about.visible == SheetVisibleEnum.Visible, text])
    except PasswordError:
        return {"fault": "locked"}
    except MemoryError:
        return {"fault": "large"}
    except Exception as error:
        return {"fault": "large" if "limit" in str(error) else "damaged"}
    return {"sheets": sheets}


if __name__ == "__main__":
    most = int(sys.argv[1])
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (2**27 + 5 * most, 2**27 + 5 * most))
    sys.stdout.write(json.dumps(_unpacked(sys.stdin.buffer.read(), most)))
