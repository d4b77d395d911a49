"""A search's fits in a journal. Each is one sample, whose metrics are its scores and its times.

A search may be several runs, and makes fits outside them too. So its table of fits holds the
journal, and the runs have none.
"""

import math
import typing
from collections.abc import Hashable, Mapping
from typing import Any, Self

import attrs
import numpy as np

from relpac.arm import Arm, label_of
from relpac.names import Params, is_plain, journal_key
from relpac.proofs.differences import MeanLimits, UnpairedDifferences
from relpac.results.records import Selection
from relpac.run import Cells, Failure, Options, digest_of_data, make_plan, open_journal
from relpac.sklearn._deals import Deal, Split, quietly
from relpac.sklearn._fitting import ExplainedFitError, Fit, FitSetup, GlobalUse

_GLOBAL_USES: tuple[GlobalUse, ...] = typing.get_args(GlobalUse)
_UNSCORED = "unscored_"


@attrs.frozen
class _Fitter:
    """Stands for a candidate's sampler. Other data is refused, and other code draws a caveat."""

    _journal_label: str
    _journal_parts: Mapping[str, Any]

    def __call__(self, rng: Any) -> float:
        raise NotImplementedError("The table of a search makes its fits.")


class FitJournal:
    """The journal at `options.journal`, open for a search with those options.

    Attributes
    ----------
    seed
        That of the options, or else the journal's own.
    """

    def __init__(
        self,
        candidates: Mapping[Hashable, Any],
        setup: FitSetup,
        cv: Deal | list[Split],
        options: Options,
    ) -> None:
        self._setup, self._raced_key = setup, f"test_{setup.scoring.metric}"
        label, scorer = _label(setup, cv), setup.scoring.named or setup.scoring.scorer
        arms = {
            name: Arm(_Fitter(label, {"estimator": model, "scoring": scorer}))
            for name, model in candidates.items()
        }
        plan = make_plan(arms, options)
        self._stored_names: dict[Hashable, Hashable] = dict(
            zip(plan.names, _storable(plan.names), strict=True)
        )
        # Whatever the question, a failed fit is kept, and the scores go by their own keys.
        self._journal = open_journal(
            attrs.evolve(
                plan,
                names=tuple(self._stored_names.values()),
                options=attrs.evolve(plan.options, on_error="drop"),
                metrics=(self._raced_key,),
            )
        )
        self.seed: int = self._journal.plan.seed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._journal.__exit__()

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the earlier calls on this journal mean for the guarantee."""
        return tuple(self._journal.caveats.values())

    def recall(self, arm: int, number: int) -> Fit | None:
        """Return a candidate's stored fit on the split with this `number`, if it still serves."""
        if self._journal.next_stored(arm, number) != number:
            return None
        (cells,) = self._journal.recall(arm, number, number + 1)
        stored = {key: float(values[0]) for key, values in (cells.metrics or {}).items()}
        failure = cells.failure.reason if cells.failure and stored["raised"] else None
        if failure is not None and self._setup.raise_errors:
            return None  # the user wants the error itself
        parts = ("test_", "train_") if self._setup.train_scores else ("test_",)
        names = self._setup.scoring.named or [
            key.partition("test_")[2]
            for key in stored
            if key.removeprefix(_UNSCORED)[:5] == "test_"
        ]
        keys = [] if failure else [part + name for part in parts for name in names]
        unscored = [key for key in keys if key not in stored]
        if any(_UNSCORED + key not in stored or self._setup.raise_errors for key in unscored):
            return None
        learned = stored["learned"]
        return Fit(
            raced=stored[self._raced_key],
            scores={key: stored[key] for key in keys if key in stored},
            fit_time=stored["fit_time"],
            score_time=stored["score_time"],
            n_test_rows=int(stored["n_test_rows"]),
            error=None if failure is None else ExplainedFitError(failure),
            unscored={key: f"{key} raised an error in an earlier search" for key in unscored},
            global_use=_GLOBAL_USES[int(stored["global_use"])],
            learned=None if math.isnan(learned) else int(learned),
        )

    def store(self, arm: int, number: int, fit: Fit) -> None:
        """Commit a candidate's fit on the split with this `number`."""
        figures = {
            self._raced_key: fit.raced,
            **fit.scores,
            **{_UNSCORED + key: 1 for key in fit.unscored},
            "fit_time": fit.fit_time,
            "score_time": fit.score_time,
            "n_test_rows": fit.n_test_rows,
            "raised": fit.error is not None,
            "global_use": _GLOBAL_USES.index(fit.global_use),
            "learned": math.nan if fit.learned is None else fit.learned,
        }
        metrics = {key: np.array([figure], float) for key, figure in figures.items()}
        failure = None if fit.error is None else Failure(fit.failure)
        self._journal.add(Cells(arm, number, metrics[self._raced_key], failure, metrics=metrics))
        self._journal.commit()

    def store_result(self, selection: Selection) -> None:
        """Store what `relpac.load` returns."""
        stored = self._stored_names.get
        arms = {stored(name): arm for name, arm in selection.arms.items()}
        # Not all the stored scores are independent, so no reader may compute a range from them.
        own = {name: MeanLimits(arm.interval, arm.interval) for name, arm in arms.items()}
        summary = attrs.evolve(
            selection,
            arms=arms,
            best=stored(selection.best),
            chosen=tuple(map(stored, selection.chosen)),
            history=tuple(attrs.evolve(each, best=stored(each.best)) for each in selection.history),
            differences=UnpairedDifferences(own),
            metric_differences=None,
        )
        self._journal.store_summary(summary)


def _label(setup: FitSetup, cv: Deal | list[Split]) -> str:
    """Return words that differ if the data or the way to split it does."""
    splits = cv if isinstance(cv, list) else next(quietly(cv(np.random.default_rng(0))))
    data = digest_of_data([setup.X, setup.y, setup.fit_params, setup.score_params])
    return f"fitted on the data {data} with the cv {digest_of_data(splits)}"


def _storable(names: tuple[Any, ...]) -> tuple[Params, ...]:
    """Return the names with text for each parameter that JSON cannot hold, and no two alike."""
    found: dict[str, Params] = {}
    for position, name in enumerate(names):
        labels = {key: label_of(value) for key, value in name.items() if not is_plain(value)}
        if journal_key(labelled := Params(name, labels)) in found:
            labelled = Params({**name, "#": position}, labels)
        found[journal_key(labelled)] = labelled
    return tuple(found.values())
