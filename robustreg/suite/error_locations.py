"""Says where in a suite file a mistake is, and what would mend it."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar, get_args

import tomli
from pydantic import ValidationError

from robustreg.errors import InputError, suggest
from robustreg.suite.schema import Keys, Selector

Checked = TypeVar("Checked", bound=Keys)
# What completes a text that is cut at the end of a line: nothing, or the brackets still open.
_ENDINGS = ("", "]", "}", "]}", "}]", "]}]", "}}]")


@dataclass(frozen=True)
class Place:
    """A path of keys and list positions into the ``text`` of a ``file``."""

    file: str
    text: str
    path: tuple[str | int, ...] = ()

    def at(self, *steps: str | int) -> "Place":
        return replace(self, path=(*self.path, *steps))

    def error(self, problem: str) -> InputError:
        words = "".join(f" {s + 1}" if isinstance(s, int) else f", {s}" for s in self.path)
        line = f", line {number}" if (number := self._line()) else ""
        return InputError(f"{self.file}{line}{words}: {problem}")

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def check(self, keys: type[Checked], given: Any) -> Checked:
        try:
            return keys.model_validate(given)
        except ValidationError as error:
            # A misspelt key is also a missing one, and the misspelling is the more useful error.
            first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
            raise self._explain(keys, first, error.errors()) from None

    def _explain(self, keys: type[Keys], found: Any, others: list[Any]) -> InputError:
        steps, known = [], list(keys.model_fields)
        for step in found["loc"]:
            if step in keys.model_fields:
                keys = _nested(keys.model_fields[step].annotation) or Keys
            elif isinstance(step, str) and found["type"] != "extra_forbidden":
                continue  # pydantic's name for one side of a union
            elif isinstance(step, str):
                known = list(keys.model_fields)
            steps.append(step)
        place, value = self.at(*steps), found["input"]
        if found["type"] == "extra_forbidden":
            return place.error(f"there is no such key. {suggest(str(steps[-1]), known)}")
        if found["loc"][-1:] == ("[key]",):
            return place.error(f"there is no key {value!r}. {suggest(value, get_args(Selector))}")
        if found["type"] == "missing":
            start = "[[experiment]]" if steps == ["experiment"] else f"{steps[-1]} = ..."
            return self.at(*steps[:-1]).error(f"{steps[-1]!r} is missing. Add {start}")
        if found["type"] == "value_error":
            return place.error(str(found["ctx"]["error"]))
        if found["type"].endswith("too_short"):
            return place.error("is empty. Give it a value.")
        if found["type"] == "list_type":
            advice = "[[{0}]]" if steps[-1] in ("experiment", "claim") else "{0} = [...]"
            return place.error(f"must be a list. Write {advice.format(steps[-1])}")
        sides = [o["msg"] for o in others if o["loc"][:-1] == found["loc"][:-1]]
        wanted = sides if len(steps) < len(found["loc"]) else [found["msg"]]
        words = " or ".join(side.removeprefix("Input should be ") for side in wanted)
        if "a valid dict" in words:  # TOML calls it a table
            words = words.partition("a valid dict")[0] + "a table"
        return place.error(f"must be {words}, not {value!r}.")

    def _line(self) -> int | None:
        """The line of the last step on the path that the file has.

        TOML parsers keep no lines, so this finds the fewest lines that, parsed, reach as far.
        """
        lines = self.text.split("\n")

        def depth(count: int) -> int:
            texts = ("\n".join(lines[:end]) for end in range(count, len(lines) + 1))
            documents = (_parsed(f"{text}\n{ending}") for text in texts for ending in _ENDINGS)
            return _depth(next((each for each in documents if each is not None), {}), self.path)

        if not self.path or not (deepest := depth(len(lines))):
            return None
        return bisect_left(range(len(lines) + 1), deepest, key=depth)


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError:
        return None


def _depth(document: Any, path: tuple[str | int, ...]) -> int:
    """How many steps of ``path`` can be taken in ``document``."""
    for depth, step in enumerate(path):
        try:
            document = document[step]
        except (LookupError, TypeError):
            return depth
    return len(path)


def _nested(annotation: Any) -> type[Keys] | None:
    if isinstance(annotation, type) and issubclass(annotation, Keys):
        return annotation
    return next(filter(None, map(_nested, get_args(annotation))), None)
