"""The two main calls: `select` and `estimate`."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from relpac import _checks
from relpac.arm import Arm
from relpac.assumptions import Assumption
from relpac.goal import Goal
from relpac.protocol import Estimator, Selector
from relpac.result import Estimate, Selection
from relpac.run import session
from relpac.run.engine import Run
from relpac.run.observers import observe
from relpac.run.plan import OnError, Plan, make_plan


def select(
    arms: Mapping[Any, Any] | Iterable[Any],
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    confidence: float = 0.95,
    minimize: bool = False,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
    method: str | Selector = "betting",
    paired: bool = False,
    instances: Any = None,
    deterministic: bool = False,
    max_samples: int | None = None,
    max_time: float | None = None,
    rng: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    journal: str | os.PathLike[str] | None = None,
    on_error: OnError = "raise",
    retries: int = 0,
    progress: bool | None = None,
    callback: Callable[[Selection], Any] | None = None,
    history: bool = False,
) -> Selection:
    """Pick the arm with the best mean, in as few samples as possible.

    With probability at least `confidence`, a certified `best` has a mean within
    ``max(atol, rtol * abs(best mean))`` of the best mean.

    Parameters
    ----------
    arms
        A mapping from names, or a sequence, of `Arm`s, functions ``f(rng) -> float`` or SciPy
        distributions.
    rtol, atol
        The tolerance. With neither, only the exact best will do, and the run needs a limit.
    confidence
        The probability that the promise holds, such as 0.95.
    minimize
        The best mean is the lowest.
    bounds, assume
        What is known of the tails: ``bounds=(low, high)``, or `Normal`, `SubGaussian` or `Moment`.
        One is required, here or on each arm.
    method
        A name, or an object from `relpac.selectors`.
    paired
        Give sample t of every arm the same random stream.
    instances
        A sequence. Sample t of every arm gets the same one, as ``f(rng, instance)``.
    deterministic
        Scores depend on the instance alone. Each is then used at most once for each arm, and the
        run ends, exact, when they run out.
    max_samples, max_time
        Limits on the samples of all arms together, and on this call's seconds.
    rng
        A seed or a NumPy Generator. The same seed gives the same answer.
    on_error, retries
        A failed sample is tried again `retries` times with the same stream. Then "raise" raises
        `SampleError`, a number is used as its score, and "drop" removes its arm.
    callback
        Called with the running result after each batch. Return True to stop.
    history
        Keep checkpoints in the result, for plots.

    Returns
    -------
    Selection
    """
    plan = make_plan(
        arms,
        goal=Goal(rtol=rtol, atol=atol, confidence=confidence),
        minimize=minimize,
        bounds=bounds,
        assume=assume,
        method=method,
        paired=paired,
        instances=instances,
        deterministic=deterministic,
        max_samples=max_samples,
        timed=max_time is not None,
        rng=rng,
        on_error=on_error,
        retries=retries,
    )
    result = _execute(plan, max_time, callback, history, n_jobs, executor, journal)
    assert isinstance(result, Selection)
    return result


def estimate(
    arm: Any,
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    confidence: float = 0.95,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
    method: str | Estimator = "betting",
    max_samples: int | None = None,
    max_time: float | None = None,
    rng: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    journal: str | os.PathLike[str] | None = None,
    on_error: OnError = "raise",
    retries: int = 0,
    progress: bool | None = None,
    callback: Callable[[Estimate], Any] | None = None,
    history: bool = False,
) -> Estimate:
    """Estimate one mean, in as few samples as possible.

    With probability at least `confidence`, a certified `value` is within
    ``max(atol, rtol * abs(mean))`` of the mean. `arm` is an `Arm`, a function ``f(rng) -> float``
    or a SciPy distribution; `method` is a name or an object from `relpac.estimators`. The other
    arguments are those of `select`.

    Returns
    -------
    Estimate
    """
    plan = make_plan(
        [arm if isinstance(arm, Arm) else Arm(arm)],
        goal=Goal(rtol=rtol, atol=atol, confidence=confidence),
        selecting=False,
        bounds=bounds,
        assume=assume,
        method=method,
        max_samples=max_samples,
        timed=max_time is not None,
        rng=rng,
        on_error=on_error,
        retries=retries,
    )
    result = _execute(plan, max_time, callback, history, n_jobs, executor, journal)
    assert isinstance(result, Estimate)
    return result


def _execute(
    plan: Plan, max_time: float | None, callback: Any, history: bool, *drivers: Any
) -> Selection | Estimate:
    seconds = math.inf if max_time is None else _checks.positive("max_time", max_time)
    deadline = time.monotonic() + seconds
    run = Run(plan)
    observe(run, callback=callback, history=history)
    session.execute(run, deadline, *drivers)
    return run.result()


def load(journal: str | os.PathLike[str]) -> Selection | Estimate:
    """The last summary stored in a journal, also while its run goes on. Runs nothing."""
    return session.load(journal)
