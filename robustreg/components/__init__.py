"""Finds the installed models, attacks, defenses and data sets, and describes them."""
