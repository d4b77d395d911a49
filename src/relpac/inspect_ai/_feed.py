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

from relpac.inspect_ai._candidates import Candidate
from relpac.inspect_ai._scores import NoScore, metrics_of
from relpac.run import AskTell, RestartableRun, Trial


@attrs.define(eq=False)
class _Job:
    """A trial under way: all the epochs of one sample."""

    trial: Trial
    sample: Sample
    epochs: range
    finished: list[EvalSample] = attrs.Factory(list)


class Feed:
    """Keeps up to `n_jobs` trials under way. All of it runs on Inspect's event loop.

    Attributes
    ----------
    error
        What ended the race, to be raised once Inspect has written its logs.
    started
        For each candidate that was given any, the ids of its samples.
    """

    def __init__(
        self, run: RestartableRun, candidates: Mapping[Hashable, Candidate], n_jobs: int
    ) -> None:
        self.error: Exception | None = None
        self.started: dict[Hashable, set[object]] = {}
        self._run, self._candidates, self._n_jobs = run, candidates, n_jobs
        self._driver, self._order = AskTell(run), run.plan.instance_order()
        self._jobs: list[_Job] = []
        #: Samples can be added to a task only from its own context.
        self._contexts: dict[Hashable, contextvars.Context] = {}
        self._idle: dict[Hashable, anyio.Event] = {}
        self._over = False
        self._driver.advance()

    def source_for(self, name: Hashable) -> SampleSource:
        return SampleSource.from_samples(
            [],
            next_samples=functools.partial(self._next_samples, name),
            sample_complete=functools.partial(self._sample_complete, name),
            sample_abandoned=self._sample_abandoned,
        )

    async def task_complete(self, log: EvalLog) -> None:
        """If one task ends early, the others must not wait for its scores."""
        self._end()

    async def _sample_abandoned(self, sample: Sample, epoch: int) -> None:
        """A sample that never ran says nothing of its model, and skipping it could bias a mean."""
        self._end()

    async def _next_samples(self, name: Hashable) -> list[Sample] | None:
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
                    self._note(job, epoch)
                    break
            self._start_trials()

    def _note(self, job: _Job, epoch: EvalSample) -> None:
        if any(each.epoch == epoch.epoch for each in job.finished):
            return  # an operator has run it again, and the first outcome stands
        job.finished.append(epoch)
        if len(job.finished) < len(job.epochs):
            return
        self._jobs.remove(job)
        epochs = sorted(job.finished, key=lambda each: each.epoch)
        n_retries = sum(len(each.error_retries or ()) for each in epochs)
        try:
            task = self._candidates[job.trial.arm].task
            metrics = metrics_of(task, epochs, self._run.plan.metrics)
        except NoScore as reason:
            self._driver.fail(job.trial, f"{reason} (id {epoch.id!r})", n_retries=n_retries)
        else:
            self._driver.accept(job.trial, metrics, n_retries=n_retries)

    def _start_trials(self) -> None:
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
        skipped = self._earlier_draws(trial.index) * candidate.epochs
        job = _Job(trial, sample, range(skipped + 1, skipped + candidate.epochs + 1))
        self._jobs.append(job)
        self.started.setdefault(trial.arm, set()).add(sample.id)
        for epoch in job.epochs if skipped else [None]:
            context.run(enqueue_sample, sample, epoch=epoch)
        self._idle[trial.arm].set()

    def _earlier_draws(self, index: int) -> int:
        assert self._order is not None
        positions = self._order.positions(0, index + 1)
        return int(np.count_nonzero(positions[:-1] == positions[-1]))

    def _end(self) -> None:
        """Start no more trials. Those under way are paid for, so they finish and are kept."""
        self._over = True
        for woken in self._idle.values():
            woken.set()

    @contextlib.contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        """Inspect would take our error for the task's own, and abort its samples."""
        try:
            yield
        except Exception as error:
            self.error = self.error or error
            self._end()
