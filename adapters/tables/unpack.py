"""A script: a workbook on standard input; its sheets, or why not, pickled on standard output.

It imports nothing of the product, so that it starts quickly.
"""

import contextlib
import io
import pickle
import resource
import sys

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

MAX_MEMORY = 2 * 1024**3


def unpack(data: bytes, max_cells: int, max_characters: int) -> object:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets, spanned, characters = [], 0, 0
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        if sheet.end is None:
            continue
        spanned += (sheet.end[0] + 1) * (sheet.end[1] + 1)
        if spanned > max_cells:
            return f"the workbook spans more than {max_cells:,} cells, which is the limit"
        rows = [
            (number, cells)
            for number, cells in enumerate(sheet.to_python(skip_empty_area=False), 1)
            if cells.count("") < len(cells)
        ]
        # Many cells can share one long string, which the file holds only once.
        characters += sum(len(cell) for _, cells in rows for cell in cells if isinstance(cell, str))
        if characters > max_characters:
            return f"the workbook holds more than {max_characters:,} characters, which is the limit"
        sheets.append((about.name, about.visible != SheetVisibleEnum.Visible, rows))
    return sheets


def main() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(ValueError, OSError):  # macOS has no such limit
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    try:
        result = unpack(sys.stdin.buffer.read(), int(sys.argv[1]), int(sys.argv[2]))
    except PasswordError:
        result = "the workbook has a password; save it without one"
    except CalamineError as error:
        result = f"the workbook is damaged or too large ({error})"
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    main()
