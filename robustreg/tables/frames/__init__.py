"""Encodes DataFrames: learns an encoding from training rows, applies it and undoes it."""
