"""Which of a study's trials are raced, and what to say of those that cannot be run as they were."""

from collections.abc import Hashable
from typing import Any

from optuna.trial import FrozenTrial, TrialState

from relpac.arm import grid
from relpac.errors import ArgumentError
from relpac.names import abridged
from relpac.optuna._constraints import constraints_of
from relpac.optuna._trial import Disputed, Misfit, Setting, Snapshot, is_same
from relpac.results import phrases


class Shortlist:
    """The `top` best sets of parameters among a study's complete, feasible trials."""

    def __init__(self, snapshot: Snapshot, *, top: int, minimize: bool) -> None:
        self._snapshot, self._top = snapshot, top
        complete = (each for each in snapshot.trials if each.state == TrialState.COMPLETE)
        trials = [trial for trial in complete if trial.params and _is_feasible(trial)]
        if not trials:
            raise ArgumentError(
                "The study has no complete, feasible trial with parameters. Run study.optimize "
                "first."
            )
        trials.sort(key=lambda trial: trial.values[0], reverse=not minimize)
        #: The trials of each set of parameters. Both come best first.
        self._trials: dict[Any, list[FrozenTrial]] = {}
        for trial in trials:
            (name,) = grid(None, **{key: [value] for key, value in trial.params.items()})
            self._trials.setdefault(name, []).append(trial)
        self._known_disputes: set[str] = set()
        self.caveats: list[str] = []

    def settings(self) -> dict[Hashable, Setting]:
        """Return the best trial of each candidate, by the candidate's name."""
        return {
            name: Setting(self._trials[name][0], self._snapshot, self._disputed(name))
            for name in abridged(list(self._trials)[: self._top])
        }

    def get_around(self, obstacle: Misfit | Disputed, name: Any) -> bool:
        """Allow for what ended a run of the candidate `name`. Return whether any is left."""
        if isinstance(obstacle, Misfit):
            self._leave_out_the_likes_of(name, obstacle.parameter)
        else:
            self._known_disputes.add(obstacle.attribute)
            self.caveats.append(
                f"The objective reads the attribute {obstacle.attribute!r}, in which the trials "
                f"of {phrases.quoted_name(name)} differ. Each candidate was raced with that of its "
                f"best trial, which here is trial {self._trials[name][0].number}. To race every "
                "value, make the attribute a parameter."
            )
        return bool(self._trials)

    def _leave_out_the_likes_of(self, name: Any, parameter: str) -> None:
        alike = [
            other
            for other in self._trials
            if other.keys() == name.keys() and is_same(other.get(parameter), name.get(parameter))
        ]
        count = sum(len(self._trials.pop(other)) for other in alike)
        self.caveats.append(
            f"The shortlist leaves out {phrases.counted(count, 'trial')} with no value of "
            f"{parameter!r} that the objective accepts, such as {phrases.quoted_name(name)}. To "
            "race one, queue it with such a value and optimise again."
        )

    def _disputed(self, name: Any) -> set[str]:
        """Return the attributes in which a candidate's trials differ, and no caveat says so."""
        best, *others = (trial.user_attrs for trial in self._trials[name])
        return {
            key
            for other in others
            for key in (best.keys() | other.keys()) - self._known_disputes
            if not is_same(best.get(key), other.get(key))
        }


def _is_feasible(trial: FrozenTrial) -> bool:
    return all(value <= 0 for value in constraints_of(trial).values())
