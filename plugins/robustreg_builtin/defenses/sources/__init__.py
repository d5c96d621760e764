"""Judges who sent the rows, before a defense judges single rows. docs/sources.md explains it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from robustreg import Defended, DefenseTask, Questions
from robustreg_builtin.aliases import Array, Indices, Mask
from robustreg_builtin.defenses.sources.design import Design
from robustreg_builtin.defenses.sources.groups import grouped, votes_of
from robustreg_builtin.defenses.sources.subtask import for_all_rows, for_rows, with_rows
from robustreg_builtin.defenses.sources.trimming import trimmed
from robustreg_builtin.defenses.sources.vote import MAJORITY, majority
from robustreg_builtin.robust import median

_FEWEST_GROUPS = 3  # two cannot outvote each other
_MISTAKE_SHARE = 0.05  # of an honest source's rows may be wrong
_FALSE_ALARM = 0.05  # the chance of rejecting any of the sources, if each has that many mistakes
_FAR = 3.0  # standard deviations from the majority's fit, beyond which a row disagrees with it
_FEWEST_DENIALS = 2  # one false row that looks ordinary may be a mistake


def fit_by_source(task: DefenseTask, fit_rows: Callable[[DefenseTask], Defended]) -> Defended:
    """Drop the rows by which a source harms the others, and let ``fit_rows`` judge the rest.

    ``fit_rows`` gets a task without sources, and must honour its sample weights.
    """
    assert task.sources is not None
    sources, count = task.sources, len(task.y)
    nobody = np.zeros(sources.max() + 1, dtype=bool)
    kept, deviations = _compared(task, nobody, nobody)
    if task.questions:
        _ask_about_dropped(task.questions, sources, kept, deviations)
    vouched, denied = _decided_by_answers(task, kept, deviations)
    if vouched.any() or denied.any():
        kept, deviations = _compared(task, vouched, denied)
    genuine, false = _answered(task)
    # A bad source loses the benefit of the doubt: only its rows that agree with the others stay.
    doubted = _has_many_suspects(sources, ~kept | false)[sources] & (np.abs(deviations) > _FAR)
    kept = (kept & ~doubted & ~false) | genuine
    if not kept[_counted(task)].any():  # nothing would be left to fit
        kept = np.ones(count, dtype=bool)
    result = for_all_rows(fit_rows(for_rows(task, kept, _MISTAKE_SHARE)), task, kept)
    assert result.inlier_mask is not None
    objected = kept & ~result.inlier_mask
    if deviations.any() and _median_share(sources, objected) > _MISTAKE_SHARE:
        # What most sources send is no forgery, but a pattern that the row-level defense misread.
        result = with_rows(result, task, objected & (np.abs(deviations) <= _FAR))
    assert result.inlier_mask is not None
    rejected = denied | _has_many_suspects(sources, ~result.inlier_mask)
    return replace(result, rejected_sources=np.flatnonzero(rejected).tolist())


def _compared(task: DefenseTask, vouched: Mask, denied: Mask) -> tuple[Mask, Array]:
    """The rows that stay, and each row's residual from the majority's fit in standard deviations.

    Trusted and genuine rows form one more group. It is known to be honest, as the ``vouched``
    sources are. The rows of ``denied`` sources take no part, and do not stay.
    """
    assert task.sources is not None
    genuine, _ = _answered(task)
    kept, deviations = ~denied[task.sources], np.zeros(len(task.y))
    rows = np.flatnonzero(kept & _counted(task))
    if not len(rows):
        return kept, deviations
    groups = grouped(task.sources[rows], task.rng)
    X, y, count = task.X[rows], task.y[rows], groups.max() + 1
    weights = np.ones(len(rows)) if task.sample_weight is None else task.sample_weight[rows]
    known = np.isin(np.arange(count), groups[vouched[task.sources[rows]]])
    votes = votes_of(groups)
    votes[known] += (1 - MAJORITY) * votes.sum()  # enough to outvote a minority of bad sources
    X_known, y_known = task.X[genuine], task.y[genuine]
    if task.trusted is not None:
        X_known, y_known = (
            np.vstack([X_known, task.trusted[0]]),
            np.append(y_known, task.trusted[1]),
        )
    if len(y_known):
        X, y = np.vstack([X, X_known]), np.append(y, y_known)
        weights = np.append(weights, np.full(len(y_known), weights.mean()))
        groups = np.append(groups, np.full(len(y_known), count))
        votes, known = np.append(votes, len(y_known)), np.append(known, True)
    if len(votes) < _FEWEST_GROUPS:
        return kept, deviations
    design = Design.of(X, y, weights)
    stays, off = trimmed(
        design, groups, votes, known, *majority(design, groups, votes, known, task.rng)
    )
    kept[rows], deviations[rows] = stays[: len(rows)], off[: len(rows)]
    return kept, deviations


def _has_many_suspects(sources: Indices, suspect: Mask) -> Mask:
    """The sources with more suspect rows than mistakes explain, by a binomial test."""
    sizes = np.bincount(sources)
    counts = np.bincount(sources[suspect], minlength=len(sizes))
    chances = bdtrc(counts - 1, sizes, max(_median_share(sources, suspect), _MISTAKE_SHARE))
    return chances < _FALSE_ALARM / len(sizes)


def _median_share(sources: Indices, marked: Mask) -> float:
    """The share of its rows that are marked in the median source, or 0 if there are too few."""
    shares = np.bincount(sources, marked) / np.bincount(sources)
    return median(shares, votes_of(sources)) if len(shares) >= _FEWEST_GROUPS else 0.0


def _counted(task: DefenseTask) -> Mask:
    weights = task.sample_weight
    return np.ones(len(task.y), dtype=bool) if weights is None else weights > 0


def _answered(task: DefenseTask) -> tuple[Mask, Mask]:
    """The rows that are known to be genuine, and those that are known to be false."""
    genuine, false = np.zeros((2, len(task.y)), dtype=bool)
    for row, answer in task.questions.answers.items() if task.questions else ():
        if answer is not None:
            (genuine if answer else false)[row] = True
    return genuine, false


def _ask_about_dropped(
    questions: Questions, sources: Indices, kept: Mask, deviations: Array
) -> None:
    """Spend up to half of the questions on one typical far row of each source that lost rows."""
    far = np.flatnonzero(~kept & (np.abs(deviations) > _FAR))
    counts = np.bincount(sources[far])
    losers = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    unasked = losers[~np.isin(losers, sources[list(questions.answers)])]
    for source in unasked[: questions.left // 2]:
        own = far[sources[far] == source]
        questions.ask(own[np.argsort(np.abs(deviations[own]))[len(own) // 2]])


def _decided_by_answers(task: DefenseTask, kept: Mask, deviations: Array) -> tuple[Mask, Mask]:
    """The sources that answers vouch for, and those that they deny.

    Only an answer that contradicts the comparison counts. People check the oddest rows first, so
    finding those false says little about the rest of their source.
    """
    assert task.sources is not None
    sources, (genuine, false) = task.sources, _answered(task)

    def count(rows: Mask) -> Indices:
        return np.bincount(sources[rows], minlength=sources.max() + 1)

    vouched = (count(genuine & ~kept & (np.abs(deviations) > _FAR)) > 0) & (count(false) == 0)
    denials = count(false & (np.abs(deviations) <= _FAR))
    return vouched, (denials >= _FEWEST_DENIALS) & (denials > count(genuine))
