"""The kinds of component. Kept apart from the contracts, which import numpy."""

KINDS = ("model", "attack", "defense", "dataset")
