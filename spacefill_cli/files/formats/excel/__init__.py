"""Spreadsheets, with a module for each kind of workbook. `reading` chooses the sheet, and makes a table of it."""
