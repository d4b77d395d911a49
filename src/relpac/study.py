"""Ask and tell: a selection whose samples the user obtains."""

from __future__ import annotations

import contextlib
import os
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self, TypeVar

from relpac.assumptions import Assumption
from relpac.errors import ArgumentError, JournalError, RelpacError
from relpac.protocol import Selector
from relpac.questions import Want
from relpac.results.records import Selection
from relpac.run import AskTell, OnError, Options, RestartableRun, Trial, make_plan
from relpac.statistics import Statistic

__all__ = ["Study", "Trial"]

_IDLE_SECONDS = 0.5
T = TypeVar("T")


class Study:
    """`select` turned inside out: `ask` for a trial, obtain its sample anywhere, `tell` the value.

    `arms` is a sequence of names or of `Arm`s, or a mapping from names to `Arm`s. Their samplers
    are never called, and none may be vectorized: a trial is one sample. The other arguments are
    those of `select`, and the same seed gives the same answer. `max_time` counts from now.

    A study may be shared between threads. It holds its journal until it is done or closed.
    After Ctrl-C or a full disk in any call, it goes on to the same answer.
    """

    def __init__(
        self,
        arms: Mapping[Any, Any] | Iterable[Any],
        *,
        rtol: float = 0.0,
        atol: float = 0.0,
        confidence: float = 0.95,
        minimize: bool = False,
        bounds: tuple[float, float] | None = None,
        assume: Assumption | None = None,
        method: str | Selector = "betting",
        want: Want | None = None,
        metric: str | None = None,
        statistic: Statistic | None = None,
        paired: bool = False,
        instances: Any = None,
        deterministic: bool = False,
        max_samples: int | None = None,
        max_time: float | None = None,
        rng: Any = None,
        journal: str | os.PathLike[str] | None = None,
        on_error: OnError = "raise",
        progress: bool | None = None,
        callback: Callable[[Selection], Any] | None = None,
        history: bool = False,
    ) -> None:
        plan = make_plan(arms, Options.among(locals()), sampled=False)
        for name, arm in zip(plan.names, plan.arms, strict=True):
            if arm.vectorized:
                raise ArgumentError(
                    f"Candidate {name!r} is vectorized, but a trial is one sample. Give the Study "
                    "its name alone, or an Arm with no sampler."
                )
        self._run = RestartableRun(plan)
        self._lock = threading.RLock()
        self._closed = False
        self._timer: threading.Timer | None = None
        try:
            self._driver = AskTell(self._run)
            self._driver.advance()
        except BaseException:
            self._run.close()
            raise
        self._release = weakref.finalize(self, self._driver.release)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        now = self.result()
        return (
            f"Study(status={now.status!r}, n_samples={now.n_samples}, pending={len(self.pending)})"
        )

    @property
    def done(self) -> bool:
        """Whether the study has ended, and so will ask for nothing more."""
        return self._locked(self._driver.is_done)

    @property
    def pending(self) -> list[Trial]:
        """The trials asked for and not yet told, oldest first, each with a fresh `rng`."""
        return self._locked(self._driver.pending)

    def ask(self) -> Trial | None:
        """The next trial; None if the study is done, or must first be told a pending trial.

        Asking again before telling gives samples that will probably be needed soon.
        """
        return self._locked(self._ask)

    def tell(self, trial: Trial | int, value: Any) -> None:
        """Give the value of a trial, or of its `id`, in any order. Repeating it is harmless.

        The value is a number or, if the study has a `metric`, a mapping of numbers.
        One that is no finite number has failed, if `on_error` is a penalty or "drop". Any other
        value that is not a sample of the arm raises `SampleError`, and the trial stays pending.
        """
        self._locked(self._report, self._driver.tell, trial, value)

    def fail(self, trial: Trial | int, reason: BaseException | str | None = None) -> None:
        """Say that a trial failed, as if its sampler had raised. `on_error` says what follows.

        With "raise", the call that brings the method to this trial raises `SampleError`, and the
        study ends. That may be a later `tell`, or none if the trial is never needed.
        """
        self._locked(self._report, self._driver.fail, trial, reason)

    def result(self) -> Selection:
        """The study as it stands."""
        return self._locked(self._driver.result)

    def close(self) -> None:
        """End the study and free its journal, from which a new Study can go on."""
        with self._lock:
            self._closed = True
            self._driver.close()
            self._release()

    def _locked(self, action: Callable[..., T], *arguments: Any) -> T:
        # Between two lines, an exception from a tracer or a debugger would leave the lock held.
        with self._lock: return action(*arguments)  # noqa: E701  # fmt: skip

    def _ask(self) -> Trial | None:
        self._check_open()
        return self._driver.ask()

    def _report(self, report: Callable[[Any, Any], None], trial: Trial | int, outcome: Any) -> None:
        self._check_open()
        report(trial, outcome)
        self._refresh_soon()

    def _refresh_soon(self) -> None:
        if self._run.summary_is_stale and self._timer is None:
            timer = threading.Timer(_IDLE_SECONDS, Study._refresh, [weakref.ref(self)])
            timer.daemon = True
            timer.start()
            self._timer = timer

    @staticmethod
    def _refresh(reference: weakref.ref[Study]) -> None:
        """After a burst of tells, bring the journal's summary up to date for `load`."""
        if (study := reference()) is not None:
            with study._lock, contextlib.suppress(JournalError):  # the next tell will report it
                study._timer = None
                study._driver.refresh_summary()

    def _check_open(self) -> None:
        if self._closed:
            raise RelpacError("This Study is closed. To go on, make a new one with its journal.")
