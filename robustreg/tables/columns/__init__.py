"""Decides what kind each column of a sheet is, and turns its cells into numbers and back."""
