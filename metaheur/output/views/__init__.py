"""A result in words and tables, for the terminal, the workbook and the report."""
