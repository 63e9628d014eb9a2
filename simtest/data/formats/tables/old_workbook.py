"""A program that turns an .xls, .xlsb or .ods workbook on its input into JSON on its output.

calamine makes room for every cell up to a sheet's farthest, and ends the whole process if there is none.
So it runs apart, with a limit on memory. It imports nothing of simtest's, to start quickly.
"""

import contextlib
import io
import json
import sys


def main(memory: int, most_cells: int) -> None:
    """Print each visible sheet's filled rows, with their numbers, and null for any other sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets: dict[str, object] = {}
    cells = 0
    for about in book.sheets_metadata:
        if about.visible != SheetVisibleEnum.Visible or about.typ != SheetTypeEnum.WorkSheet:
            sheets[about.name] = None
            continue
        sheet = book.get_sheet_by_name(about.name)
        if (cells := cells + sheet.height * sheet.width) > most_cells:
            sys.exit(f"{cells:,} cells is more than the limit of {most_cells:,}")
        first = sheet.start[0] + 1 if sheet.start else 1
        sheets[about.name] = [one for one in enumerate(sheet.to_python(), first) if set(one[1]) != {""}]
    print(json.dumps(sheets, default=str))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
