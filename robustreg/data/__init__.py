"""Reading tables, encoding them, and describing the rows that a forger could submit."""
