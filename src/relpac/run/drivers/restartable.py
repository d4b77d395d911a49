"""A run whose method can begin again, after an exception has left it in an unknown state."""

from collections.abc import Iterable

import numpy as np

from relpac.run.arguments.plan import Plan
from relpac.run.cells.records import Cells
from relpac.run.drivers.interface import Run
from relpac.run.engine import Engine, Halt


class RestartableRun(Run):
    """Keeps its clock, its journal and its progress line, and repeats no warning or callback."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        #: The last error that the callback raised.
        self.callback_error: Exception | None = None
        self._stored_before = {} if self.journal is None else dict(self.journal.spans)
        self._n_steps = 0
        #: The last step that the callback was shown, and what it returned.
        self._called_back: tuple[int, object] = 0, None

    def restart(self) -> None:
        """Begin the method again, with no cells but those that the journal had at the start."""
        self._caught_up, self._n_steps = False, 0
        self._start_method()
        if self.journal is not None:
            self.journal.spans = dict(self._stored_before)
        if self._progress is not None:
            self._progress.follow(self._summariser)

    def put(self, cells: Cells) -> None:
        """Take in cells that the driver itself stores in the journal."""
        self._engine.put(cells)

    def replay(self, arrivals: Iterable[Cells]) -> None:
        """`put` each of `arrivals` and advance, with no regard for the clock, writing nothing."""
        self._advance_quietly()
        for cells in arrivals:
            self.put(cells)
            self._advance_quietly()
        self._caught_up = True

    def _advance_quietly(self) -> None:
        try:
            self._engine.advance()
            while self.journal is not None and self._recall(self.journal):
                self._engine.advance()
        except Halt as halt:
            raise self._ended_by(halt) from halt.failure.cause

    def _call_back(self, engine: Engine) -> None:
        if (callback := self.plan.options.callback) is None or engine.done:
            return
        self._n_steps += 1
        if self._n_steps > self._called_back[0]:
            result = self.result()
            try:
                self._called_back = self._n_steps, callback(result)
            except Exception as error:
                self._called_back, self.callback_error = (self._n_steps, None), error
                raise
        step, answer = self._called_back
        if step == self._n_steps and isinstance(answer, bool | np.bool_) and answer:
            engine.stop("stopped")
