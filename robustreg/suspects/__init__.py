"""Which rows are suspect and why, said in the user's columns and units."""
