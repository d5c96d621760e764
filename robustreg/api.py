"""The library's functions."""

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from robustreg.components.registry import default_registry
from robustreg.contracts import Attack, Defense, Goal, Model, Poison
from robustreg.data.dataset import Data
from robustreg.data.domain import Domain
from robustreg.fitting.inputs import Seed, as_seed, resolve, threat, whole_box
from robustreg.fitting.wrappers import own_name, unwrapped
from robustreg.harness import Defender, check_rate, poison_count, run_attack
from robustreg.harness.guarantees import run_ceiling

if TYPE_CHECKING:
    import pandas as pd

Class = TypeVar("Class", bound=type)


def load_dataset(name: str, /, **parameters: Any) -> Data:
    """Load a registered data set, encoded and scaled to [0, 1].

    Parameters
    ----------
    name : str
        A name that ``robustreg list`` shows.
    **parameters : dict
        The data set's own.

    Returns
    -------
    Data

    Examples
    --------
    >>> load_dataset("synthetic", rows=50, features=3).X.shape
    (50, 3)
    """
    return resolve("dataset", name, parameters).load()


def make_model(name: str, /, **parameters: Any) -> Any:
    """Make a registered model.

    Parameters
    ----------
    name : str
        A name that ``robustreg list`` shows.
    **parameters : dict
        The model's own, such as ``lam``.

    Returns
    -------
    Model
        An unfitted scikit-learn regressor.

    Examples
    --------
    >>> make_model("ridge", lam=1e-3).lam
    0.001
    """
    return resolve("model", name, parameters)


def make_defense(name: str, /, **parameters: Any) -> Defense:
    """Make a registered defense with settings of your own.

    Parameters
    ----------
    name : str
        A name that ``robustreg list`` shows.
    **parameters : dict
        The defense's own.

    Returns
    -------
    Defense
        For ``RobustRegressor``, or for ``against`` in ``poison``.

    Examples
    --------
    >>> make_defense("trim", max_steps=50).max_steps
    50
    """
    return resolve("defense", name, parameters)


def register(cls: Class, name: str | None = None) -> Class:
    """Make a class usable by name in this process, and in the workers of its suites and searches.

    Parameters
    ----------
    cls : type
        A subclass of ``Attack``, ``Defense`` or ``Dataset``, or a scikit-learn regressor class.
    name : str, optional
        Default: the class's name in lower case.

    Returns
    -------
    type
        ``cls``, so that this works as a decorator.
    """
    default_registry().add_class(cls, name or getattr(cls, "__name__", "").lower())
    return cls


def poison(
    X: Any,
    y: Any,
    attack: str | Attack = "optp",
    *,
    model: str | Model = "ridge",
    rate: float = 0.2,
    validation: tuple[Any, Any] | None = None,
    substitute: tuple[Any, Any] | None = None,
    bounds: tuple[float, float] | None = None,
    domain: Domain | None = None,
    against: str | Defense | None = None,
    random_state: Seed = None,
    goal: Goal | None = None,
    **parameters: Any,
) -> Poison:
    """Make poison rows for the training set ``X``, ``y``.

    Parameters
    ----------
    X : array-like or DataFrame of shape (rows, columns)
        Used in the units given. A frame may have text, categorical, boolean, nullable and date
        columns, and gaps. Its 0/1 columns that spell one category are kept one-hot.
    y : array-like of shape (rows,)
        The response.
    attack : str or Attack
        A registered name or an instance.
    model : str or Model
        What the victim fits: a registered name, or any scikit-learn regressor.
    rate : float
        The poisoned share of the final training set.
    validation : tuple (X, y), optional
        Clean rows on which the attacker measures damage. Default: those that it knows.
    substitute : tuple (X, y), optional
        Rows that a black-box attacker knows in place of the training set.
    bounds : tuple (low, high), optional
        The range of every encoded column and of y. Default: what the known rows show.
    domain : Domain, optional
        The whole feasible domain, over the encoded columns, in place of ``bounds``.
    against : str or Defense, optional
        The defense that an adaptive attack aims at. Other attacks never learn of it.
    random_state : int or generator, optional
        Seeds every random choice.
    goal : Goal, optional
        Target rows, with the columns of ``X``, and the direction in which their predictions are
        to move. ``optp``, ``bgd``, ``subpopulation`` and ``hijack`` aim at it.
    **parameters : dict
        The attack's own.

    Returns
    -------
    Poison
        The poison rows alone: arrays for an array or a frame of plain numbers without gaps.
        For any other frame, a DataFrame and a Series with its columns, dtypes and precision.

    Examples
    --------
    >>> data = load_dataset("synthetic", rows=80, features=3)
    >>> poison(data.X, data.y, "optp", rate=0.2, random_state=0).X.shape
    (20, 3)
    """
    rate, seed = check_rate(rate), as_seed(random_state)
    given = threat(X, y, model, validation, substitute, bounds, domain, seed)
    if isinstance(goal, Goal):
        goal = Goal(given.features(goal.X, "goal"), goal.direction)
    elif goal is not None:  # a plugin's own parameter may have this name
        goal, parameters = None, parameters | {"goal": goal}
    attacker = resolve("attack", attack, given.encoded(parameters))
    defender = None
    if against is not None:
        defender = Defender(resolve("defense", against), given.model, rate, seed)
    n_poison = poison_count(given.n_clean, rate)
    with own_name(given.model):
        made = run_attack(
            attacker,
            given.known,
            given.validation,
            given.model,
            given.domain,
            n_poison,
            seed,
            defender,
            goal=goal,
        )
    return given.decoded(made, seed)


def ceiling(
    X: Any,
    y: Any,
    *,
    model: str | Model = "ridge",
    rate: float = 0.2,
    validation: tuple[Any, Any] | None = None,
    bounds: tuple[float, float] | None = None,
    domain: Domain | None = None,
) -> float:
    """Prove a validation MSE that no poison of this rate, inside the domain, can exceed.

    It bounds the model as fitted without a defense to ``X``, ``y`` and the rows of any attack.

    Parameters
    ----------
    X : array-like or DataFrame of shape (rows, columns)
        The clean training rows, as for ``poison``.
    y : array-like of shape (rows,)
        The response.
    model : str or Model
        A model that states a ceiling, as the four linear ones do. ``lam="cv"`` is chosen on the
        clean rows and then held, as in ``poison``.
    rate : float
        The poisoned share of the final training set.
    validation : tuple (X, y), optional
        The rows on which the MSE is measured. Default: the training rows.
    bounds : tuple (low, high), optional
        The range of every numeric column and of y. The ceiling then covers all rows within it,
        even in a column that has so far held only 0 and 1. Default: what the training rows show.
    domain : Domain, optional
        The whole feasible domain, over the encoded columns, in place of ``bounds``.

    Returns
    -------
    float
        Infinity, with a warning that gives the reason, where no bound is known.

    Raises
    ------
    Unsupported
        For a model that states no ceiling.

    Examples
    --------
    >>> data = load_dataset("synthetic", rows=80, features=3)
    >>> ceiling(data.X, data.y, rate=0.05) < ceiling(data.X, data.y, rate=0.2) < 1
    True
    """
    rate = check_rate(rate)
    given = threat(X, y, model, validation, None, bounds, domain)
    n_poison, learner = poison_count(given.n_clean, rate), unwrapped(given.model)
    covered = given.domain if bounds is None else whole_box(given)
    bound, reason = run_ceiling(given.known, given.validation, learner, covered, n_poison)
    if reason:
        warnings.warn(f"The ceiling is infinite: {reason}.", stacklevel=2)
    return bound


def run_suite(
    suite: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    download: bool = False,
    fresh: bool = False,
    quiet: bool = False,
) -> "pd.DataFrame":
    """Run a suite, and write the same folder as ``robustreg suite``.

    Parameters
    ----------
    suite : str or path
        A suite file, or a shipped suite's name.
    out : str or path, optional
        The results folder. Default: ``results/NAME``.
    jobs : int, optional
        Worker processes. Default: all cores.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    download : bool
        Fetch the data sets that are absent.
    fresh : bool
        Compute every trial again, even those that ``out`` holds.
    quiet : bool
        Show no progress.

    Returns
    -------
    DataFrame
        One row a trial. A trial that fails raises nothing: see ``status`` and ``reason``.
    """
    from robustreg.report import render
    from robustreg.suite.runner import Options, run
    from robustreg.suite.spec import read_suite

    spec = read_suite(suite)
    folder = Path("results", spec.name) if out is None else Path(out)
    return run(spec, Options(folder, jobs, scheduler, download, fresh, quiet), render).frame
