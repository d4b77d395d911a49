"""Feeding the candidates' tasks with a run's trials, and the run with their scores."""

from __future__ import annotations

import contextlib
import contextvars
import functools
from collections.abc import Hashable, Iterator, Mapping

import anyio
import attrs
import numpy as np
from inspect_ai import SampleSource, enqueue_sample
from inspect_ai.dataset import Sample
from inspect_ai.log import EvalLog, EvalSample

from relpac.inspect_ai._candidates import CandidateTask
from relpac.inspect_ai._grades import Unscored
from relpac.inspect_ai._measuring import Meter
from relpac.run import AskTell, RestartableRun, Trial


@attrs.define(eq=False)
class _Job:
    """A trial under way: all the epochs of one sample."""

    trial: Trial
    sample: Sample
    epochs: range
    finished: list[EvalSample] = attrs.Factory(list)


class Feed:
    """Keeps up to `n_jobs` trials under way. It runs on Inspect's event loop.

    Attributes
    ----------
    error
        What ended the race, to be raised once Inspect has written its logs.
    started
        For each candidate that was given any, the keys of its samples.
    """

    def __init__(
        self,
        run: RestartableRun,
        candidates: Mapping[Hashable, CandidateTask],
        meters: Mapping[Hashable, Meter],
        n_jobs: int,
    ) -> None:
        self.error: Exception | None = None
        self.started: dict[Hashable, set[object]] = {}
        self._interrupted = False
        self._run, self._candidates, self._meters, self._n_jobs = run, candidates, meters, n_jobs
        self._driver, self._order = AskTell(run), run.plan.instance_order()
        self._jobs: list[_Job] = []
        #: Samples can be added to a task only from its own context.
        self._contexts: dict[Hashable, contextvars.Context] = {}
        self._idle: dict[Hashable, anyio.Event] = {}
        self._over = False
        self._driver.advance()

    def source_for(self, name: Hashable) -> SampleSource:
        """Return the source from which Inspect takes the samples of candidate `name`."""
        return SampleSource.from_samples(
            [],
            next_samples=functools.partial(self._next_samples, name),
            sample_complete=functools.partial(self._sample_complete, name),
            sample_abandoned=self._sample_abandoned,
        )

    def interrupt(self) -> None:
        """End the race once the samples under way are in. Any thread may call this."""
        self._interrupted = True

    async def task_complete(self, log: EvalLog) -> None:
        """End the race, so that the other tasks do not wait for the scores of one that ended."""
        self._end()

    async def _sample_abandoned(self, sample: Sample, epoch: int) -> None:
        """End the race, since to skip a sample that never ran could bias a mean."""
        self._end()

    async def _next_samples(self, name: Hashable) -> list[Sample] | None:
        """Wait until candidate `name` has samples in its queue. Return None if the race is over."""
        if any(job.trial.arm == name for job in self._jobs):
            self._end()  # the task has nothing under way, so it will never report them
        if self._over:
            return None
        self._contexts[name] = contextvars.copy_context()
        self._idle[name] = woken = anyio.Event()
        with self._ending_on_error():
            self._start_trials()
        await woken.wait()
        return []  # any samples are in the task's queue already

    async def _sample_complete(self, name: Hashable, epoch: EvalSample) -> None:
        with self._ending_on_error():
            for job in self._jobs:
                if (job.trial.arm, job.sample.id) == (name, epoch.id) and epoch.epoch in job.epochs:
                    self._record_epoch(job, epoch)
                    break
            self._start_trials()

    def _record_epoch(self, job: _Job, epoch: EvalSample) -> None:
        """Add a finished epoch to its job and, after the last one, tell the run the score."""
        if any(each.epoch == epoch.epoch for each in job.finished):
            return  # an operator has run it again, and the first outcome stands
        job.finished.append(epoch)
        if len(job.finished) < len(job.epochs):
            return
        self._jobs.remove(job)
        epochs = sorted(job.finished, key=lambda each: each.epoch)
        n_retries = sum(len(each.error_retries or ()) for each in epochs)
        try:
            metrics = self._meters[job.trial.arm].measure(epochs)
        except Unscored as reason:
            self._driver.fail(job.trial, f"{reason} (id {epoch.id!r})", n_retries=n_retries)
        else:
            self._driver.accept(job.trial, metrics, n_retries=n_retries)

    def _start_trials(self) -> None:
        if self._interrupted:
            self._end()
        ready = len(self._contexts) == len(self._candidates)
        while ready and not self._over and len(self._jobs) < self._n_jobs:
            if (trial := self._driver.ask(self._n_jobs)) is None:
                break
            self._start(trial)
        if self._run.done:
            self._end()

    def _start(self, trial: Trial) -> None:
        candidate, context = self._candidates[trial.arm], self._contexts[trial.arm]
        sample = candidate.samples[trial.instance[0]]
        # A sample that is drawn again runs as further epochs, which Inspect's cache keeps apart.
        skipped = self._earlier_draws(trial) * candidate.epochs
        job = _Job(trial, sample, range(skipped + 1, skipped + candidate.epochs + 1))
        self._jobs.append(job)
        self.started.setdefault(trial.arm, set()).add(trial.instance[0])
        if skipped:
            for epoch in job.epochs:
                context.run(enqueue_sample, sample, epoch=epoch)
        else:
            context.run(enqueue_sample, sample, epoch=None)
        self._idle[trial.arm].set()

    def _earlier_draws(self, trial: Trial) -> int:
        """Return how often a trial's instance was drawn in earlier rows."""
        assert self._order is not None
        positions = self._order.of(self._driver.arm_of(trial)).positions(0, trial.index + 1)
        return int(np.count_nonzero(positions[:-1] == positions[-1]))

    def _end(self) -> None:
        """Start no more trials. Those under way are paid for, so they finish and are kept."""
        self._over = True
        for woken in self._idle.values():
            woken.set()

    @contextlib.contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        """Keep any error in `error`, and end the race.

        If it were raised, Inspect would take it for the task's own and abort the task's samples.
        """
        try:
            yield
        except Exception as error:
            self.error = self.error or error
            self._end()
