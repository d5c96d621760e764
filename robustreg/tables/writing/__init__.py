"""Writes rows of cells back as delimited text or as a workbook."""
