"""Puts a defense's questions to a person: at the terminal, or through the sheet of answers."""

import sys
from contextlib import suppress

from robustreg.output import say
from robustreg.tables.cells import fold, tidy
from robustreg.workflows.answers import ANSWER, AnswerSheet, parse_answer

_NAME_WIDTH = 30  # one long column name must not push every value off the screen
_QUESTION = "Is this row genuine? [y]es, [n]o, [s]kip, [u]ndo, [l]ater or [?] for help: "
_HELP = """  y  The row is genuine, so it is not suspect.
  n  The row is wrong or planted, so it is suspect.
  s  You cannot tell. This row will not be asked about again.
  u  Take back your last answer, and see that row again.
  l  Stop here. The remaining questions are written to the answer sheet."""


class AnswerChanged(Exception):
    """An answer that the defense has already used was changed, so the fit must start again."""


class _Undo(Exception):
    """The person wants to take back their last answer."""


class Review:
    """Asks until the sheet holds ``limit`` answers. Once input ends, rows go to the sheet alone."""

    def __init__(self, sheet: AnswerSheet, limit: int, prompt: bool) -> None:
        self.sheet, self.limit = sheet, limit
        self._prompt = prompt and sys.stdin is not None
        self._is_first = True

    @property
    def left(self) -> int:
        return max(self.limit - len(self.sheet.answers), 0)

    def verify(self, position: int) -> bool | None:
        """Whether the table's row is genuine. None if it was skipped, or left for the sheet."""
        sheet = self.sheet
        if self._prompt or len(sheet.waiting) < self.left:
            sheet.add(position)  # first, so that a file that cannot be written costs no answer
        used = dict(sheet.answers)
        if self._prompt:
            try:
                self._converse(position)
            except EOFError:
                self._prompt = False
        if not used.items() <= sheet.answers.items():
            raise AnswerChanged
        return sheet.answers.get(position)

    def report(self, defense: str) -> None:
        """Say what became of the questions, and what the person can do next."""
        path, answers, waiting = self.sheet.path, self.sheet.answers, len(self.sheet.waiting)
        if answers:
            counts = [list(answers.values()).count(answer) for answer in (True, False, None)]
            say(f"Answers in {path}: {counts[0]} genuine, {counts[1]} false, {counts[2]} skipped.")
        if waiting:
            say(
                f"{waiting} to check in {path}: write yes, no or skip under {ANSWER!r}, and run "
                "the same command again."
            )
        elif self.left and not answers:
            say(
                f"{defense} asked about no row. Either it never asks questions, or no answer would "
                "change its fit."
            )

    def _converse(self, position: int) -> None:
        """Get an answer about this row, and about each earlier one whose answer is taken back."""
        unanswered = [position]
        while unanswered:
            try:
                self.sheet.record(unanswered[-1], self._ask(unanswered[-1]))
                unanswered.pop()
            except _Undo:
                unanswered.append(next(reversed(self.sheet.answers)))
                self.sheet.forget(unanswered[-1])

    def _ask(self, position: int) -> bool | None:
        cells = self.sheet.table.sheet
        if self._is_first:
            say(f"Each answer is saved to {self.sheet.path} at once, where you can also change it.")
            self._is_first = False
        width = min(max(map(len, cells.names)), _NAME_WIDTH)
        number = len(self.sheet.answers) + 1
        say(f"\nQuestion {number} of at most {self.limit}, line {cells.lines[position]}:")
        for name, cell in zip(cells.names, cells.rows[position], strict=True):
            say(f"  {name:<{width}}  {tidy(cell)}".rstrip())
        while True:
            print(_QUESTION, end="", file=sys.stderr, flush=True)
            reply = sys.stdin.readline()
            if not (reply and sys.stdin.isatty()):
                say(tidy(reply))  # no terminal has echoed it
            if not reply or fold(reply) in ("l", "later", "q", "quit"):
                raise EOFError
            if fold(reply) in ("u", "undo"):
                if self.sheet.answers:
                    raise _Undo
                say("There is no answer to take back yet.")
                continue
            if fold(reply) != "?":  # in the sheet it means skip, but here it asks for help
                with suppress(ValueError):
                    return parse_answer(reply)
            say(_HELP)
