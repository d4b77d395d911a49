"""The main calls: `select`, `estimate`, their async forms, `load` and `load_samples`."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Coroutine, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from relpac.arm import Arm
from relpac.assumptions import Assumption
from relpac.protocol import Estimator, Selector
from relpac.questions import Want
from relpac.results.records import Estimate, Selection
from relpac.run import OnError, Options, drive, drive_async, make_plan
from relpac.statistics import Statistic

if TYPE_CHECKING:
    from relpac.selectors import Guided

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
    statistic: Statistic | None = None,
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
    """Pick the candidate with the best mean, or other `statistic`, in as few samples as possible.

    With probability at least `confidence`, a certified winner has a mean within
    ``max(atol, rtol * abs(best mean))`` of the best mean.

    Parameters
    ----------
    arms
        The candidates, as a mapping from names or as a sequence. Each is a function
        ``f(rng) -> float``, which may be ``async``, a SciPy distribution or an `Arm`. See
        docs/reference/samplers.md.
    rtol, atol
        The relative and the absolute tolerance. With neither, only the exact best will do, and
        the run needs a budget. See docs/guide/choosing.md.
    confidence
        The probability with which the guarantee holds.
    minimize
        If True, the best mean is the lowest.
    bounds, assume
        The assumption about the scores. Give either ``bounds=(low, high)`` or, as `assume`, one of
        `Spread`, `Normal`, `SubGaussian` and `Moment`. It is required, unless each candidate has
        its own or the `statistic` needs none.
    method
        The name of a method, or an object from `relpac.selectors`. See docs/reference/methods.md.
    want
        Another question than the single best: `Best` with limits, `Top`, `Cheapest`, `Passing` or
        `NoWorse`. The answer is the result's `chosen`.
    metric
        The name of the metric to compare, if samplers return mappings of numbers. The other
        metrics are recorded.
    statistic
        The figure to compare in place of the mean: `Quantile`, `Ratio`, `F1`, `GeometricMean`, or
        `Mean` with weights or groups. The tolerance and all that the result bounds then refer to
        it. See docs/reference/statistics.md.
    paired
        If True, sample t of every candidate gets the same random stream.
    instances
        A sequence, or a table that stands for its rows. Sample t of every candidate gets the same
        instance and the same stream, and samplers are called as ``f(rng, instance)``.
    deterministic
        If True, ask for the winner of one full pass over the instances, whether or not the scores
        are noisy. No candidate meets an instance twice, and the answer is exact if they run out.
    max_samples, max_time
        The budget: the most samples to use, of all candidates together, and the most seconds that
        this call may take. A run that the budget ends is not certified.
    rng
        A seed or a NumPy Generator. The same seed gives the same answer, and the result's `seed`
        repeats a run that was given none.
    n_jobs
        The number of processes that draw samples, or -1 for all cores. With `executor` it is the
        number of samples to keep in flight, which by default is the executor's size. For async
        samplers it is the number of calls in flight, which by default is 8.
    executor
        A `concurrent.futures` executor or a Dask `Client`, which is left running. The answer is
        the same with any workers. See docs/reference/workers.md.
    journal
        The path of a file that keeps every sample. The same call again goes on from there. See
        docs/reference/journal.md.
    on_error
        What follows when a sample has failed and has no retry left. "raise" raises `SampleError`,
        a number is used as the sample's score, and "drop" removes its candidate. See
        docs/reference/failures.md.
    retries
        How often a failed sample is tried again, with the same stream.
    backoff
        The seconds to wait before the first retry of a sample. Each further wait is twice as long.
        After an exception, as from a rate limit, the other calls wait too.
    sample_timeout
        An attempt that takes more seconds than this is ended, and fails. This needs async
        samplers, or processes from `n_jobs`.
    progress
        Whether to show a bar with a rough estimate of the samples and time left. By default it is
        shown only if stderr is a terminal, or in a notebook.
    callback
        A function that is called with the running result after each batch. If it returns True,
        the run stops.
    history
        If True, the result keeps checkpoints of the run, for plots.

    Returns
    -------
    Selection
        The answer, whether it is certified, and a summary of each candidate.

    Raises
    ------
    ArgumentError, ArgumentTypeError
        If an argument cannot work. No sample has then been drawn.
    SampleError
        If a sample fails under ``on_error="raise"``, or the samples refute the assumption.
    JournalError
        If the journal is damaged, is in use, or belongs to another run.
    """
    return drive(make_plan(arms, Options.among(locals())))


def estimate(
    arm: Any,
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    confidence: float = 0.95,
    bounds: tuple[float, float] | None = None,
    assume: Assumption | None = None,
    method: str | Estimator | Guided = "betting",
    metric: str | None = None,
    statistic: Statistic | None = None,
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
    """Estimate one mean, or other `statistic`, in as few samples as possible.

    With probability at least `confidence`, a certified `value` is within
    ``max(atol, rtol * abs(mean))`` of the mean.

    The default method returns the value nearest the sample mean that is within the tolerance of
    every mean that is still possible. Near a bound, the two can differ by almost the whole
    tolerance. For example, if every sample is 0 and `atol` is 0.05, the run ends once the mean is
    known to be under 0.1, and the value is nearly 0.05. The sample mean itself is
    ``result.arms[0].mean``.

    The arguments that are not listed here are those of `select`.

    Parameters
    ----------
    arm
        A function ``f(rng) -> float``, a SciPy distribution or an `Arm`.
    method
        The name of a method, an object from `relpac.estimators`, or `relpac.selectors.Guided`.
    deterministic
        If True, ask for the mean of one full pass over the instances.
    on_error
        "raise" or a penalty score. The only candidate cannot be dropped.

    Returns
    -------
    Estimate
        The value, an interval for the mean, and whether they are certified.
    """
    options = Options.among(locals())
    return drive(make_plan([arm if isinstance(arm, Arm) else Arm(arm)], options, selecting=False))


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

    Async samplers and the callback run on the caller's event loop, and the rest in threads. If the
    call is cancelled, so are the samples in flight, and the journal is closed whole.
    """
    inspect.signature(select).bind(arms, **arguments)
    return await drive_async(lambda: make_plan(arms, Options(**arguments)))


@_with_arguments_of(estimate)
async def estimate_async(arm: Any, **arguments: Any) -> Estimate:
    """`estimate` as a coroutine. It runs, and is cancelled, as `select_async` is."""
    inspect.signature(estimate).bind(arm, **arguments)
    arms = [arm if isinstance(arm, Arm) else Arm(arm)]
    return await drive_async(lambda: make_plan(arms, Options(**arguments), selecting=False))


def load(journal: str | os.PathLike[str]) -> Selection | Estimate:
    """Read the last result that was stored in a journal, even while its run goes on.

    This draws no samples and leaves the file as it is. It raises `JournalError` if the file is not
    a sound journal.
    """
    from relpac.run.journal.stored import load_summary

    return load_summary(journal)


def load_samples(journal: str | os.PathLike[str]) -> dict[str, Any]:
    """Read every sample in a journal, as a dict of equally long columns for any data frame.

    The columns are "arm", "index", "instance" and "failure", and then one for each metric, or
    "score" if the samples are plain numbers. The file is left as it is. See
    docs/reference/journal.md for what each column holds.
    """
    from relpac.run.journal.samples import stored_samples

    return stored_samples(journal)
