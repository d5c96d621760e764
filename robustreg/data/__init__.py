"""Numbers only: data sets, domains, moments and splits."""
