"""Puts a defense's questions to a person: at the terminal, or through the sheet of answers."""

import sys

from robustreg.output import say
from robustreg.tables.cells import fold, tidy
from robustreg.workflows.answers import ANSWER, AnswerSheet, parse_answer

_NAME_WIDTH = 30  # one long column name must not push every value off the screen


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
        if self._prompt:
            try:
                sheet.record(position, self._ask(position))
            except EOFError:
                self._prompt = False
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
                f"{defense} asked about no row: it asks no questions, or none would change its fit."
            )

    def _ask(self, position: int) -> bool | None:
        cells = self.sheet.table.sheet
        if self._is_first:
            say(f"Each answer is saved to {self.sheet.path} at once.")
            self._is_first = False
        width = min(max(map(len, cells.names)), _NAME_WIDTH)
        number = len(self.sheet.answers) + 1
        say(f"\nQuestion {number} of at most {self.limit}, line {cells.lines[position]}:")
        for name, cell in zip(cells.names, cells.rows[position], strict=True):
            say(f"  {name:<{width}}  {tidy(cell)}".rstrip())
        while True:
            question = "Is this row genuine? [y]es, [n]o, [s]kip, or [l]ater for all the rest: "
            print(question, end="", file=sys.stderr, flush=True)
            reply = sys.stdin.readline()
            if not (reply and sys.stdin.isatty()):
                say(tidy(reply))  # no terminal has echoed it
            if not reply or fold(reply) in ("l", "later", "q", "quit"):
                raise EOFError
            try:
                return parse_answer(reply)
            except ValueError:
                continue
