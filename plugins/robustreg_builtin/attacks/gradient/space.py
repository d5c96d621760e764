"""A domain as the two kinds of move that it allows: slide a number, or switch a level."""

import numpy as np

from robustreg import Domain
from robustreg_builtin.aliases import Array, Indices


class Space:
    """``numeric`` columns slide. Each row of ``options`` lists the columns of one choice.

    A flag is a choice too. The index ``width``, one past the last column, stands for "none set".
    Short lists are padded with their first option.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.width = domain, len(domain.lower)
        choices = [(group.columns, group.required) for group in domain.groups]
        choices += [((flag,), False) for flag in domain.flags]
        discrete = [column for columns, _ in choices for column in columns]
        self.numeric = np.setdiff1d(np.flatnonzero(domain.upper > domain.lower), discrete)
        lists = [
            [column for column in columns if domain.upper[column] >= 1]
            + ([] if required or domain.lower[list(columns)].max() > 0 else [self.width])
            for columns, required in choices
        ]
        lists = [options for options in lists if len(options) > 1]
        longest = max(map(len, lists), default=1)
        padded = [options + options[:1] * (longest - len(options)) for options in lists]
        self.options = np.array(padded, dtype=np.intp).reshape(-1, longest)

    def levels(self, X: Array) -> Indices:
        """For each row and choice, the column that is set."""
        votes = np.column_stack([X, np.full(len(X), 0.5)])
        chosen = [options[votes[:, options].argmax(axis=1)] for options in self.options]
        return np.array(chosen, dtype=np.intp).reshape(-1, len(X)).T
