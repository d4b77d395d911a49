"""Import paths of earlier releases, which programs and pickles may still name."""

import importlib
import operator
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_BETTING = "selectors.betting"
#: Each former module, and those that now hold its names.
_HOMES = {
    "_lazy": ["results.lazy"],
    "result": ["results.records", "results.fields"],
    "results.asked": ["questions"],
    "results.differences": ["proofs.differences"],
    "results.names": ["names"],
    "run.differences": ["proofs.differences"],
    "run.desk": ["run"],
    "run.table": [],
    "run.table.exact_row": ["run.cells.exact_row"],
    "confidence.forecast": ["steering.forecast"],
    "confidence.wagers": ["confidence.martingales", "steering.bet_sizes"],
    "confidence.bernstein": ["confidence.radii"],
    "confidence.hoeffding": ["confidence.radii"],
    "confidence.moment": ["confidence.tails"],
    "confidence.schedules": ["confidence.radii"],
    "confidence.sequences": ["confidence.radii"],
    "confidence.subgaussian": ["confidence.tails"],
    "estimators.absolute": ["estimators.sequential", "estimators.staged"],
    "estimators.billaud_friess": ["estimators.sequential"],
    "estimators.dagum": ["estimators.nonnegative"],
    "estimators.ebstop": ["estimators.sequential"],
    "estimators.huber": ["estimators.nonnegative"],
    "estimators.mca": ["estimators.staged"],
    "estimators.nas": ["estimators.sequential"],
    "estimators.stein": ["estimators.staged"],
    "selectors.fixed_sample": ["selectors.staged"],
    "selectors.median_elimination": ["selectors.staged"],
    "selectors.successive_rejects": ["selectors.staged"],
    "theory.limit": ["theory.rates"],
    f"{_BETTING}.capital": ["proofs.independent", "steering.bet_sizes", "steering.tuning"],
    f"{_BETTING}.certificate": ["proofs.independent", f"{_BETTING}.independent"],
    f"{_BETTING}.contest": [f"{_BETTING}.independent"],
    f"{_BETTING}.dropping": ["proofs.best"],
    f"{_BETTING}.duel": ["proofs.duels"],
    f"{_BETTING}.outlook": ["steering.margins"],
    f"{_BETTING}.paired": [f"{_BETTING}.duels"],
    f"{_BETTING}.pairs": ["proofs.paired"],
}
_RENAMED = {
    "Contest": "Leaderboard",
    "CROWD": "TUNED.crowd",
    "EFFECTS": "TUNED.effects",
    "Leader": "Whereabouts",
    "Outlook": "Margins",
    "PairedContest": "PairedLeaderboard",
    "Pairs": "PairedRule",
    "RESERVES": "RESERVE",
}


class Finder:
    """Imports a former module as a new one with the names of its homes."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, former = name.partition(".")
        if package != "relpac" or former not in _HOMES:
            return None
        is_package = any(each.startswith(f"{former}.") for each in _HOMES)
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(module)
        for home in _HOMES[module.__name__.partition(".")[2]]:
            names |= vars(importlib.import_module(f"relpac.{home}")) | names
        for old, new in _RENAMED.items():
            if new.partition(".")[0] in names:
                names[old] = operator.attrgetter(new)(module)
