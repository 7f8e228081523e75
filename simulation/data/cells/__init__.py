"""Parsers of the text in cells: numbers, dates, and the words of headings."""
