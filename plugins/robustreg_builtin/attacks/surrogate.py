"""Gaussian processes that approximate any model, to tell how far an added row's effect reaches."""

from copy import deepcopy
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg import solve
from scipy.linalg.blas import dger
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist, squareform
from scipy.stats import rankdata
from sklearn.tree import DecisionTreeRegressor

from robustreg import AttackTask
from robustreg_builtin.aliases import Array, Indices

Kernel = Literal["laplace", "leaves", "leaves squared"]

_TRAINING_ROWS, _VALIDATION_ROWS = 2000, 1000  # the kernels are dense, so a large table is sampled
_BANDWIDTH = 0.4  # of the mean distance between rows
_TREES = 50
_LEAF_ROWS = 20  # the least leaf of scikit-learn's boosting, and of LightGBM
_SPIKE_SHARE = 0.1  # of the rows that a tree is grown to single out, as it would poison
_JITTER = 0.01  # without it, a node with no spike would never be split


class Surrogate:
    """Kernels over the training rows and the ``sites``: the validation rows that poison may copy.

    ``share`` is the share of the training rows that it was built on.
    """

    def __init__(self, task: AttackTask) -> None:
        self._rng = deepcopy(task.rng)  # when a kernel is first used must change no other draw
        training = self._sample(task.X, _TRAINING_ROWS)
        self.sites = self._sample(task.X_val, _VALIDATION_ROWS)
        self.share = len(training) / len(task.X)
        self._rows = np.vstack([self.sites, training])

    def covariance(self, kernel: Kernel, noise: float) -> Array:
        """The covariance between the sites, given the training rows: what those leave open."""
        prior = self._laplace if kernel == "laplace" else self._leaves
        if kernel == "leaves squared":
            prior = prior**2
        sites, training = slice(len(self.sites)), slice(len(self.sites), None)
        observed = prior[training, training] + noise * np.eye(len(prior) - len(self.sites))
        cross = prior[training, sites]
        return prior[sites, sites] - cross.T @ solve(observed, cross, assume_a="pos")

    @cached_property
    def _laplace(self) -> Array:
        """Falls with the distance in ranks: the chance that random cuts leave two rows together."""
        distances = pdist(rankdata(self._rows, axis=0), "cityblock")
        return np.exp(-squareform(distances) / (_BANDWIDTH * distances.mean() or 1.0))

    @cached_property
    def _leaves(self) -> Array:
        """The share of trees, each grown on random spikes, in which two rows share a leaf."""
        rows = self._rows.astype(np.float32)
        leaves = np.empty((len(rows), _TREES), dtype=np.intp)
        for index in range(_TREES):
            spikes = self._rng.random(len(rows)) < _SPIKE_SHARE
            response = spikes + _JITTER * self._rng.random(len(rows))
            tree = DecisionTreeRegressor(min_samples_leaf=_LEAF_ROWS, random_state=index)
            leaves[:, index] = tree.fit(rows, response).apply(rows) * _TREES + index
        starts = np.arange(0, leaves.size + 1, _TREES)
        member = csr_array((np.ones(leaves.size), leaves.ravel(), starts))
        return (member @ member.T).toarray() / _TREES

    def _sample(self, X: Array, most: int) -> Array:
        return X if len(X) <= most else self._rng.choice(X, most, replace=False)


def choose_greedily(
    covariance: Array, noise: float, offsets: Array, count: int, errors: Array | float = 0.0
) -> tuple[Indices, Indices]:
    """Add ``count`` rows, each the one that most raises the summed squared error at the sites.

    Parameters
    ----------
    covariance : array of shape (sites, sites)
    noise : float
        The variance of a response.
    offsets : array of shape (choices, sites)
        The responses that a row at each site may have, less the clean prediction there.
    errors : array of shape (sites,)
        The clean predictions' own errors, which the change adds to.

    Returns
    -------
    choices, sites : arrays of shape (count,)
        Each row's place in ``offsets``.
    """
    covariance, change = np.array(covariance, order="F"), np.zeros(len(covariance))
    chosen = np.empty((2, count), dtype=np.intp)
    for step in range(count):
        variance = covariance.diagonal() + noise
        # A row at site c adds dual_coef[c] * covariance[c] to the change.
        dual_coef = (offsets - change) / variance
        reach = np.einsum("ij,ij->j", covariance, covariance)
        gain = 2 * dual_coef * ((change + errors) @ covariance) + dual_coef**2 * reach
        chosen[:, step] = choice, site = np.unravel_index(gain.argmax(), gain.shape)
        column = covariance[:, site].copy()
        change += dual_coef[choice, site] * column
        covariance = dger(-1 / variance[site], column, column, a=covariance, overwrite_a=True)
    return chosen[0], chosen[1]
