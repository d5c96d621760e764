"""Where the strict fits start, and how plausible each is.

Poison that can move a fit must gather somewhere. Each start leaves out one region, so that some
start is free of it.
"""

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.special import softmax

from robustreg_builtin.aliases import Array, Mask
from robustreg_builtin.defenses.sieve import constants
from robustreg_builtin.defenses.sieve.concentration import Candidates, concentrate
from robustreg_builtin.defenses.sieve.design import (
    EXACT_COMPONENTS,
    MAJORITY_SHARE,
    ROUNDING,
    Design,
)

_DIRECTIONS = 2  # of each kind; each costs a start or two, and a third adds little
_MOST_OVERSHOOT = 2.5  # in log odds, so that one far-out honest row cannot rule a fit out


def search(design: Design) -> Candidates:
    """Fits from the starts that x and y suggest, then from those that the first fits suggest."""
    components = design.rows.components[:, :EXACT_COMPONENTS]
    whitened = components / np.sqrt(design.sums_of_squares[:EXACT_COMPONENTS] + design.precision)
    found = concentrate(design, first_starts(design, whitened))
    for starts in (rival_starts, undisputed_starts):
        if len(masks := starts(design, whitened, found)):
            found += concentrate(design, masks)
    return found


def evidence(design: Design, found: Candidates) -> Array:
    """Each fit's log odds, from its error on the half of the rows where the fits agree best.

    Rows in dispute have no say, so outnumbering them gains the poison nothing.
    """
    fitted = found.predict(design.rows)
    spread = fitted.std(axis=0)
    weights = design.weights * (spread <= np.median(spread) + ROUNDING)
    most = constants.RESIDUAL_CAP * np.median(found.scale)
    errors = (
        np.clip(np.abs(design.rows.y - fitted), design.rounding_noise, most) ** 2 @ weights
        + ROUNDING
    )
    return -constants.ERROR_POWER * np.log(errors) - overshoot(design, fitted)


def plausibility(design: Design, found: Candidates, logs: Array) -> Array:
    """Each fit's weight in the hedge, from the log odds that ``evidence`` gives."""
    odds = softmax(logs - category_prior(design, found))
    odds *= closeness(design, found, odds)
    return odds / odds.sum()


def category_prior(design: Design, found: Candidates) -> Array:
    """A standard normal prior on the effects of the columns that most rows leave at one value.

    Undisputed rows cannot check such an effect, and the most harmful lies need a large one.
    """
    effects = design.coefficients(found.leading, found.trailing)
    return np.sum(effects[:, np.mean(design.rows.columns == 0, axis=0) > 0.5] ** 2, axis=1) / 2


def closeness(design: Design, found: Candidates, odds: Array) -> Array:
    """Falls with a fit's distance from the weighted medoid, so that no one fit can pull far."""
    distances = squareform(pdist(found.predict(design.rows) * np.sqrt(design.weights)))
    reach = constants.MEDOID_RADIUS * np.median(found.scale) * np.sqrt(design.weights.sum())
    return 1 / np.hypot(1, distances[np.argmin(distances @ odds)] / reach)


def overshoot(design: Design, fitted: Array) -> Array:
    """How far each fit predicts outside the response's range, where nothing has checked it."""
    beyond = np.sqrt(np.mean((fitted - design.bounded(fitted)) ** 2, axis=1))
    return np.minimum(beyond, _MOST_OVERSHOOT)


def first_starts(design: Design, whitened: Array) -> Mask:
    """All rows; and all but the extremes of y, of x, or of where large residuals gather."""
    rows, y = design.rows, design.rows.y
    squares = (y - y.mean() - whitened @ (y @ whitened)) ** 2
    squares = np.minimum(squares, constants.RESIDUAL_CAP**2 * squares.mean())
    gathered = np.linalg.eigh((whitened.T * squares) @ whitened)[1].T[-_DIRECTIONS:] @ whitened.T
    regions = [np.abs(y), y, -y, *_from_median(gathered)]
    regions += [np.vecdot(rows.columns, rows.columns), np.vecdot(whitened, whitened)]
    regions += [*whitened.T[:_DIRECTIONS], *-whitened.T[:_DIRECTIONS]]
    return np.vstack([np.ones(len(y), dtype=bool), _outside(design, np.array(regions))])


def rival_starts(design: Design, whitened: Array, found: Candidates) -> Mask:
    """Where a fit's rejected rows gather, they replace its kept rows, or both are left out."""
    residuals = design.rows.y - found.predict(design.rows)
    kept, starts = found.keeps(residuals), []
    for fit in (0, 1):  # those from all rows, and from the ordinary responses
        signs = np.where(kept[fit], 0, np.sign(residuals[fit]))
        for side in (signs > 0, signs < 0):
            starts.append(kept[fit] & _outside(design, whitened @ (side @ whitened)) | side)
        starts.append(kept[fit] & _outside(design, np.abs(whitened @ (signs @ whitened))))
    return np.array(starts)


def undisputed_starts(design: Design, whitened: Array, found: Candidates) -> Mask:
    """The rows on which the fits so far agree, less those that nearly all of them reject."""
    fitted = found.predict(design.rows)
    kept = found.keeps(design.rows.y - fitted).mean(axis=0)
    differences = np.linalg.svd((fitted - fitted.mean(axis=0)) @ whitened, full_matrices=False)[2]
    regions = [fitted.std(axis=0), *_from_median(differences[:_DIRECTIONS] @ whitened.T)]
    regions.append(whitened @ ((1 - kept) @ whitened))
    return _outside(design, np.array(regions)) & (kept > constants.RARELY_KEPT)


def _outside(design: Design, regions: Array) -> Mask:
    """All rows but those with the highest values. Ties stay together, so a category goes whole."""
    share = max(1 - constants.LEFT_OUT * design.rate, MAJORITY_SHARE)
    cut = np.quantile(regions, share, axis=-1, keepdims=True, method="higher")
    below = regions < cut - ROUNDING
    return np.where(below.mean(axis=-1, keepdims=True) > share / 2, below, regions < cut + ROUNDING)


def _from_median(values: Array) -> Array:
    return np.abs(values - np.median(values, axis=1, keepdims=True))
