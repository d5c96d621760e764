"""Says where in a suite file a mistake is, and what would mend it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from robustreg.errors import InputError, suggest
from robustreg.suite.schema import Keys, Selector

Checked = TypeVar("Checked", bound=Keys)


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
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def check(self, keys: type[Checked], given: Any) -> Checked:
        try:
            return keys.model_validate(given)
        except ValidationError as error:
            # A misspelt key is also a missing one, and the spelling is the better news.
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
            cure = "[[{0}]]" if steps[-1] in ("experiment", "claim") else "{0} = [...]"
            return place.error(f"must be a list. Write {cure.format(steps[-1])}")
        sides = [o["msg"] for o in others if o["loc"][:-1] == found["loc"][:-1]]
        wanted = sides if len(steps) < len(found["loc"]) else [found["msg"]]
        words = " or ".join(side.removeprefix("Input should be ") for side in wanted)
        return place.error(f"must be {re.sub(r'a valid dict.*', 'a table', words)}, not {value!r}.")

    def _line(self) -> int | None:
        """The line of the last key on the path that can be found. TOML parsers keep no lines."""
        text, start, found = re.sub(r"(?m)^[ \t]*#.*", "", self.text), 0, None
        # Deeper than this is an inline table, where a key of that name may be a neighbour's.
        path = self.path[:3] if len(self.path) > 4 else self.path
        for step, following in zip(path, [*path[1:], None], strict=False):
            if isinstance(step, int):
                continue
            headers = list(re.finditer(rf"\[\[\s*{re.escape(step)}\s*\]\]", text))
            key = re.compile(rf"(?<![\w-]){re.escape(step)}[\"']?\s*[=\]]").search(text, start)
            if isinstance(following, int) and following < len(headers):
                key = headers[following]
            if key:
                start = key.start()
                found = text.count("\n", 0, start) + 1
        return found


def _nested(annotation: Any) -> type[Keys] | None:
    if isinstance(annotation, type) and issubclass(annotation, Keys):
        return annotation
    return next(filter(None, map(_nested, get_args(annotation))), None)
