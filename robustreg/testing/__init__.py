"""Checks that a component keeps its contract, for plugin authors' own tests.

>>> from robustreg import make_defense
>>> check(make_defense("trim"))
"""

from dataclasses import dataclass
from typing import Any, Literal

from robustreg.components.registry import kind_of
from robustreg.errors import ContractError, DataUnavailable, InputError, Unsupported
from robustreg.parameters import parameters_of
from robustreg.testing.conformance import CHECKS

__all__ = ["Outcome", "check", "run_checks"]


@dataclass(frozen=True)
class Outcome:
    """How one check went.

    Parameters
    ----------
    check : str
        The check's name.
    status : {"ok", "failed", "skipped"}
        A check is skipped if the component declines it.
    reason : str
        Why it failed or was skipped.
    """

    check: str
    status: Literal["ok", "failed", "skipped"]
    reason: str = ""


def run_checks(component: Any) -> list[Outcome]:
    """Run every check that applies to a component.

    Parameters
    ----------
    component : class or instance
        A model, attack, defense or data set. A class is made with its default parameters.

    Returns
    -------
    list of Outcome
    """
    is_class = isinstance(component, type)
    kind = kind_of(component if is_class else type(component))
    if kind is None:
        raise InputError(f"{component!r} is no model, attack, defense or data set.")
    if is_class and any(each.required for each in parameters_of(component).values()):
        return [Outcome("output", "skipped", "It has required parameters: check an instance.")]
    outcomes = []
    for name, test in CHECKS[kind].items():
        try:
            test(component() if is_class else component)
            outcomes.append(Outcome(name, "ok"))
        except (Unsupported, DataUnavailable) as error:
            return [*outcomes, Outcome(name, "skipped", str(error))]
        except (Exception, SystemExit) as error:
            cause = "" if isinstance(error, ContractError) else f"{type(error).__name__}: "
            if all(other.reason != f"{cause}{error}" for other in outcomes):  # one fault, said once
                outcomes.append(Outcome(name, "failed", f"{cause}{error}"))
    return outcomes


def check(component: Any) -> None:
    """Assert that a component keeps its contract.

    Parameters
    ----------
    component : class or instance
        A model, attack, defense or data set. A class is made with its default parameters.

    Raises
    ------
    AssertionError
        Naming each broken contract. Declining every check is one.
    """
    outcomes = run_checks(component)
    wrong = [each for each in outcomes if each.status == "failed"]
    if wrong or outcomes[0].status == "skipped":
        raise AssertionError(
            "\n".join(f"{each.check}: {each.reason}" for each in wrong or outcomes)
        )
