"""A domain as the two kinds of move that it allows: slide a number, or switch a level."""

import numpy as np

from robustreg import Domain


class Space:
    """``numeric`` columns slide. Each row of ``options`` lists the columns of one choice.

    A flag is a choice too. ``values`` is what an option writes in its column: 1, or 0 for the
    option that sets no level. Short lists are padded with their first option.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        choices = [(group.columns, group.required) for group in domain.groups]
        choices += [((flag,), False) for flag in domain.flags]
        discrete = [column for columns, _ in choices for column in columns]
        self.numeric = np.setdiff1d(np.flatnonzero(domain.upper > domain.lower), discrete)
        lists = [
            [(column, 1) for column in columns if domain.upper[column] >= 1]
            + ([] if required or domain.lower[list(columns)].max() > 0 else [(columns[0], 0)])
            for columns, required in choices
        ]
        lists = [options for options in lists if len(options) > 1]
        longest = max(map(len, lists), default=1)
        padded = [options + options[:1] * (longest - len(options)) for options in lists]
        table = np.array(padded, dtype=np.intp).reshape(-1, longest, 2)
        self.options, self.values = table[..., 0].copy(), table[..., 1].astype(np.float64)
