"""Suites: spec -> plan -> trial -> store, and the runner that drives them."""
