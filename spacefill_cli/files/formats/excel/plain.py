"""A workbook as python-calamine gives it. That is all there is to the binary kinds, .xls and .xlsb."""

import io
from datetime import timedelta
from typing import Any

from spacefill_cli.files.formats.excel.cells import Grid, shown_duration, shown_number


def _shown(value: Any) -> Any:
    kind = type(value)
    if kind is float:
        return shown_number(value) if value.is_integer() else value
    if kind is str:
        return value or None
    return shown_duration(value) if kind is timedelta else value


class PlainWorkbook:
    def __init__(self, content: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.visible = [sheet.name for sheet in self._book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        self.hidden = [name for name in self._book.sheet_names if name not in self.visible]

    def has_data(self, sheet: str) -> bool:
        return self._book.get_sheet_by_name(sheet).height > 0

    def grid(self, sheet: str) -> Grid:
        cells = self._book.get_sheet_by_name(sheet)
        top, left = cells.start or (0, 0)
        rows, row_numbers = [], []
        for number, row in enumerate(cells.to_python(), top + 1):
            if row.count("") < len(row):
                row[:] = map(_shown, row)
                rows.append(row)
                row_numbers.append(number)
        return Grid(rows, row_numbers, list(range(left + 1, left + 1 + cells.width)))
