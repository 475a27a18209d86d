"""Tells a table's header, titles and units from its data, in text and in spreadsheets alike."""
