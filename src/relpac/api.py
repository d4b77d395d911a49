"""The main calls: `select`, `estimate`, their async forms, `load` and `load_samples`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Coroutine, Iterable, Mapping
from typing import Any, ParamSpec, TypeVar

from relpac.arm import Arm
from relpac.assumptions import Assumption
from relpac.protocol import Estimator, Selector
from relpac.questions import Want
from relpac.results.records import Estimate, Selection
from relpac.run import OnError, Options, drive, drive_async, make_plan

P = ParamSpec("P")
R = TypeVar("R")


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
    want: Want | None = None,
    metric: str | None = None,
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
    backoff: float = 0.0,
    sample_timeout: float | None = None,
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
        distributions. A function may be ``async``.
    rtol, atol
        The tolerance. With neither, only the exact best will do, and the run needs a limit.
    confidence
        The probability that the promise holds, such as 0.95.
    minimize
        The best mean is the lowest.
    bounds, assume
        What is known of the tails: ``bounds=(low, high)``, or `Spread`, `Normal`, `SubGaussian`
        or `Moment`. One is required, here or on each arm.
    method
        A name, or an object from `relpac.selectors`.
    want
        Another question than the single best: `Best` with limits, `Top`, `Cheapest`, `Passing` or
        `NoWorse`. The answer is the result's `chosen`.
    metric
        The one to race, if samplers return mappings of numbers. The others are recorded.
    paired
        Give sample t of every arm the same random stream.
    instances
        A sequence. Sample t of every arm gets the same one, as ``f(rng, instance)``.
    deterministic
        Ask for the winner of one full pass over the instances, whether or not scores are noisy.
        Each is then used at most once for each arm, and the run ends, exact, when they run out.
    max_samples, max_time
        Limits on the samples of all arms together, and on this call's seconds.
    rng
        A seed or a NumPy Generator. The same seed gives the same answer.
    n_jobs
        Draw in this many processes; -1 is all cores. With `executor`, the number of samples to
        keep in flight, by default its size. For async samplers, the calls in flight, by default
        8. The answer is the same with any workers.
    executor
        A `concurrent.futures` executor or a Dask `Client`. It is left running.
    journal
        The path of a file that keeps every sample. The same call again goes on from there.
    on_error, retries
        A failed sample is tried again `retries` times with the same stream. Then "raise" raises
        `SampleError`, a number is used as its score, and "drop" removes its arm.
    backoff
        The seconds to wait before the first retry of a sample. Each further wait is twice as long.
    sample_timeout
        An attempt that takes more seconds than this is ended, and fails. It needs async samplers,
        or processes from `n_jobs`.
    progress
        Show a bar with a rough estimate of the samples and time left. By default it is shown only
        if stderr is a terminal, or in a notebook.
    callback
        Called with the running result after each batch. Return True to stop.
    history
        Keep checkpoints in the result, for plots.

    Returns
    -------
    Selection
    """
    result = drive(make_plan(arms, Options.among(locals())))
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
    metric: str | None = None,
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
    backoff: float = 0.0,
    sample_timeout: float | None = None,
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
    options = Options.among(locals())
    result = drive(make_plan([arm if isinstance(arm, Arm) else Arm(arm)], options, selecting=False))
    assert isinstance(result, Estimate)
    return result


def _with_arguments_of(
    blocking: Callable[P, R],
) -> Callable[[Callable[..., Coroutine[Any, Any, R]]], Callable[P, Coroutine[Any, Any, R]]]:
    """Show `help`, editors and type checkers the signature of `blocking`."""

    def sign(function: Any) -> Any:
        function.__signature__ = inspect.signature(blocking)
        return function

    return sign


@_with_arguments_of(select)
async def select_async(arms: Mapping[Any, Any] | Iterable[Any], **arguments: Any) -> Selection:
    """`select` as a coroutine, with the same arguments and the same answer.

    Async samplers and the callback run on the caller's event loop, and the rest in threads. If it
    is cancelled, so are the samples in flight, and the journal is closed whole.
    """
    inspect.signature(select).bind(arms, **arguments)
    result = await drive_async(lambda: make_plan(arms, Options(**arguments)))
    assert isinstance(result, Selection)
    return result


@_with_arguments_of(estimate)
async def estimate_async(arm: Any, **arguments: Any) -> Estimate:
    """`estimate` as a coroutine, in the way of `select_async`."""
    inspect.signature(estimate).bind(arm, **arguments)
    arms = [arm if isinstance(arm, Arm) else Arm(arm)]
    result = await drive_async(lambda: make_plan(arms, Options(**arguments), selecting=False))
    assert isinstance(result, Estimate)
    return result


def load(journal: str | os.PathLike[str]) -> Selection | Estimate:
    """The last summary stored in a journal, also while its run goes on.

    It runs nothing and changes nothing. Raises `JournalError` if the file is not a sound journal.
    """
    from relpac.run.journal.stored import load_summary

    return load_summary(journal)


def load_samples(journal: str | os.PathLike[str]) -> dict[str, Any]:
    """Every sample in a journal, as equally long columns for `pandas.DataFrame` and its like.

    The columns are "arm", "index", "instance" (its position among the instances, or None),
    "failure" (why, or None), and each metric, or "score" for plain numbers. It changes nothing.
    """
    from relpac.run.journal.samples import stored_samples

    return stored_samples(journal)
