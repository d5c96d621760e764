"""Reads a file of any format as a sheet: a header, and rows of cells without a meaning yet."""
