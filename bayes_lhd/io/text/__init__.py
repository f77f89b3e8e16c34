"""Cells of text: splitting lines, finding the header, and parsing columns. A workbook shares the last two."""
