import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robustreg import Defended, Defense, DefenseTask, GradientModel, Moments, Unsupported
from robustreg_builtin.aliases import Array, Count, Positive
from robustreg_builtin.defenses.bisquare import MScale, bisquare_loss, bisquare_weights
from robustreg_builtin.defenses.starts import best_starts, unweighted_rows
from robustreg_builtin.defenses.surrogate import FULL_REFITS, searchable
from robustreg_builtin.robust import least_scale, robust_scale
from robustreg_builtin.stacked import Fits, StackFitter, stack_fitter
from robustreg_builtin.subsets import SubsetFitter

_CLEAN_STARTS = 5  # starts expected to hold no poison, so that with 99% one of them does
_MONOTONE_STEPS = 5  # enough to bring a rejected category within the bisquare's reach


@dataclass(frozen=True)
class MM(Defense):
    """The MM-estimator: an S-estimate of 50% breakdown, then an efficient bisquare M-step.

    Random starts miss small categories. So the M-step runs from the S-estimate, and again with the
    0/1 columns refitted by Huber's loss. The lower loss wins.

    Parameters
    ----------
    starts : int
        How many random subsets the S-estimate starts from.
    finalists : int
        How many of the starts are refined to convergence.
    cutoff : float
        The M-step gives no weight to rows beyond this many scales. The default is 95% efficient.
    tolerance : float
        Reweighting ends when a step moves the fit by less than this share of the scale.
    max_steps : int
        The most reweighting steps of each stage.

    References
    ----------
    Yohai 1987; Salibián-Barrera and Yohai 2006 for the search; Maronna and Yohai 2000 for
    treating categories apart.
    """

    starts: Count = 500
    finalists: Count = 5
    cutoff: Positive = 4.685
    tolerance: Positive = 1e-3
    max_steps: Count = 200

    weighted = True

    def fit(self, task: DefenseTask) -> Defended:
        linear, fitter = searchable(task), SubsetFitter.of(task)
        start, scale, gain = self._s_estimate(linear)
        residuals = self._m_estimate(linear, start, scale, gain)
        if linear is task:
            fit = fitter.fit_weighted(gain * bisquare_weights(residuals / (self.cutoff * scale)))
            residuals = fitter.residuals(fit)
        else:
            for _ in range(FULL_REFITS):
                fit = _reweighted(fitter, bisquare_weights(residuals / (self.cutoff * scale)))
                residuals, before = fitter.residuals(fit), residuals
                # A model that fits less closely than the line must not lose its rows for that.
                scale = max(scale, robust_scale(residuals, task.sample_weight))
                if self._settled(before, residuals, scale):
                    break
        scores = np.abs(residuals) / scale
        return Defended(fit, scores <= max(self.cutoff, scores.min()), scores, {"scale": scale})

    def _s_estimate(self, task: DefenseTask) -> tuple[Fits, float, float]:
        """The fit with the lowest squared M-scale plus penalty, that scale, and its weights' gain.

        The M-step takes over the gain, so that it never shrinks the fit more than this one does.
        Otherwise shrinkage would cost the rows of most leverage their weight, and so feed itself.
        """
        X, y = unweighted_rows(task, len(task.y))
        task = replace(task, X=X, y=y, sample_weight=None)
        m_scale = MScale(_breakdown(task), _degrees_of_freedom(task) / len(y), least_scale(y))

        def step(fitter: StackFitter, fits: Fits, scales: Array) -> tuple[Fits, Array]:
            weights, gains = m_scale.weights(fits.residuals, scales)
            fits = fitter.fit_weighted(weights * gains[:, None], fits)
            return fits, m_scale(fits.residuals, scales)

        def screen(fitter: StackFitter, fits: Fits) -> tuple[Fits, Array]:
            fits, scales = step(fitter, fits, m_scale.rough(fits.residuals))
            return fits, scales**2 + fits.penalties

        fits = best_starts(task, self.starts, self._start_size(task), screen, self.finalists)
        fitter = stack_fitter(X, y, task.model)
        scales = m_scale(fits.residuals, m_scale.rough(fits.residuals))
        losses = scales**2 + fits.penalties
        for _ in range(self.max_steps):
            fits, scales = step(fitter, fits, scales)
            losses, before = scales**2 + fits.penalties, losses
            if (before - losses < self.tolerance * before).all():
                break
        best = np.argmin(losses)
        gains = m_scale.weights(fits.residuals, scales)[1]
        return fits[[best]], float(scales[best]), float(gains[best])

    def _start_size(self, task: DefenseTask) -> int:
        """As many rows as there are coefficients, unless too few starts would then be clean."""
        size = min(task.X.shape[1] + 1, len(task.y) // 2)
        if task.rate:
            size = min(size, int(math.log(_CLEAN_STARTS / self.starts) / math.log1p(-task.rate)))
        return max(size, 1)

    def _m_estimate(self, task: DefenseTask, start: Fits, scale: float, gain: float) -> Array:
        """The residuals at a local minimum of the bisquare loss, no higher than at ``start``."""
        fitter, reach = stack_fitter(task.X, task.y, task.model), self.cutoff * scale
        given = task.sample_weight
        weights = gain * (1.0 if given is None else given / given.mean())
        fits = Fits.on(task.X, task.y, start.penalties, start.parameters)
        fits = Fits.joined([fits, *_with_categories_refitted(task, fits, scale, weights)])
        for _ in range(self.max_steps):
            before = fits.residuals
            fits = fitter.fit_weighted(weights * bisquare_weights(before / reach), fits)
            if self._settled(before, fits.residuals, scale):
                break
        # Near 0 the loss is three times the squared size, so this makes it an MSE there.
        losses = np.mean(weights * bisquare_loss(fits.residuals / reach), axis=1) * reach**2 / 3
        return fits.residuals[np.argmin(losses + fits.penalties)]

    def _settled(self, before: Array, after: Array, scale: float) -> bool:
        return bool(np.mean((before - after) ** 2, axis=-1).max() < (self.tolerance * scale) ** 2)


def _with_categories_refitted(
    task: DefenseTask, start: Fits, scale: float, weights: Array | float
) -> list[Fits]:
    """``start`` after Huber steps on the two-valued columns alone, where no row is far out."""
    X = task.X
    flags = np.flatnonzero(((X.min(axis=0) == X) | (X.max(axis=0) == X)).all(axis=0))
    if not len(flags):
        return []
    places, parameters = np.append(0, 1 + flags), start.parameters.copy()
    parameters[:, places] = 0
    rest = Fits.on(X, task.y, start.penalties, parameters).residuals[0]
    fitter = stack_fitter(X[:, flags], rest, task.model)
    fits = replace(start, parameters=start.parameters[:, places])
    for _ in range(_MONOTONE_STEPS):
        huber = 1 / np.maximum(np.abs(fits.residuals) / scale, 1)
        fits = fitter.fit_weighted(weights * huber, fits)
    parameters[:, places] = fits.parameters
    return [Fits.on(X, task.y, start.penalties, parameters)]


def _breakdown(task: DefenseTask) -> float:
    """A half, less where honest rows share one response: a constant would fit those exactly."""
    tied = np.unique(task.y, return_counts=True)[1].max() / len(task.y)
    return max(1 - max(tied - task.rate, 0), 1 / len(task.y)) / 2


def _degrees_of_freedom(task: DefenseTask) -> float:
    """The trace of the hat matrix, to which redundant one-hot columns add nothing."""
    slopes = task.X.shape[1]
    if isinstance(model := task.model, GradientModel):
        moments = Moments.of(task.X, task.y)
        slopes = np.trace(model.solve_hessian(model.fit_moments(moments), moments, moments.xx))
    return min(1 + slopes, len(task.y) - 1)


def _reweighted(fitter: SubsetFitter, weights: Array) -> Any:
    """The weighted fit. A model that takes no weights gets them rounded to 0 or 1."""
    try:
        return fitter.fit_weighted(weights)
    except Unsupported:
        return fitter.fit(weights >= weights.max() / 2)
