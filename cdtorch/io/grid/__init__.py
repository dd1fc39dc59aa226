"""Bytes to a grid of cells: encodings, separators, workbooks, other formats and limits."""
