"""A reader for each kind of workbook. `files/excel.py` chooses the sheet, and makes a table of its cells."""
