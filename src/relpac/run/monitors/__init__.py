"""What watches a run between requests: the audit, the history and the user's callback."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relpac.errors import ArgumentTypeError, warn
from relpac.run.engine import Run
from relpac.run.monitors.audit import Audit


def observe(
    run: Run,
    *,
    callback: Callable[[Any], Any] | None,
    history: bool,
    caveats: Mapping[str, str] | None = None,
) -> None:
    """Attach the audit, and the history and callback if wanted. `caveats` are known beforehand."""
    problem = run.plan.problem
    if problem.goal.confidence < 0.5:
        warn(
            f"confidence is {problem.goal.confidence:g}, so the answer may well be wrong. It is "
            f"the chance of being right: did you mean {problem.goal.risk:g}?"
        )
    if history:
        run.summariser.history = []
        run.observers.append(_record)
    if callback is not None:

        def call_back(run: Run) -> None:
            if run.done:
                return
            answer = callback(run.result())
            if isinstance(answer, bool | np.bool_) and answer:
                run.stop("stopped")

        run.observers.append(call_back)
    # Last, so that it has the final word on a run that the callback stops.
    run.observers.append(Audit(run, caveats or {}))


def check_callback(callback: Any) -> None:
    """Refuse a callback that cannot be called with the running result."""
    if not callable(callback):
        raise ArgumentTypeError(f"callback must be a function of the result, not {callback!r}.")
    try:
        inspect.signature(callback).bind(None)
    except ValueError:  # compiled callables may have no signature to check
        return
    except TypeError:
        raise ArgumentTypeError("callback must take one argument, the running result.") from None


def _record(run: Run) -> None:
    history = run.summariser.history
    assert history is not None
    if not run.done and (not history or run.n_samples >= 1.1 * history[-1].n_samples):
        history.append(run.summariser.checkpoint())
