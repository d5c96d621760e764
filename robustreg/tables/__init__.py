"""Users' files and DataFrames: read them, infer their columns, encode them, write them back."""
