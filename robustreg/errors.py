"""The errors that reach users as a message rather than a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, key or column, and says what to do."""


class Unsupported(InputError):
    """A combination that cannot work. A suite skips the trial and keeps this as its reason."""


class DataUnavailable(InputError):
    """A data set's files are absent. The message says in one line how to get them."""


class ContractError(RuntimeError):
    """A component returned something that its contract forbids."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence with the closest known word or, failing that, the choices."""
    choices = {choice.casefold(): choice for choice in known}
    if close := get_close_matches(word.casefold(), choices, n=1):
        return f"Did you mean {choices[close[0]]!r}?"
    if not choices:
        return "There are none to choose from."
    shown = list(choices.values())[:30]
    return f"Choose from: {', '.join(shown)}{', ...' if len(choices) > len(shown) else '.'}"
