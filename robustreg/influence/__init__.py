"""The fewest rows that overturn a result of least squares. docs/overturn.md has the proofs."""
