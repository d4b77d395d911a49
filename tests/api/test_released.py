"""What earlier releases offered keeps working. Never write the files in `data` again.

`names-0.1.json` lists the names that each module without an underscore defined. The pickles hold
a selection, an estimate, a trial and a fitted search, as that release made them.
"""

import importlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import relpac

DATA = Path(__file__).parent / "data"
NAMES = json.loads((DATA / "names-0.1.json").read_text())


@pytest.mark.parametrize("module", NAMES)
def test_every_import_path_still_works(module):
    imported = importlib.import_module(module)
    assert [name for name in NAMES[module] if not hasattr(imported, name)] == []


def test_a_former_path_gives_the_same_class():
    assert relpac.result.Selection is relpac.Selection
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("relpac.never_was")


def test_results_and_trials_load():
    selection, estimate, trial = pickle.loads((DATA / "results-0.1.pickle").read_bytes())
    assert (selection.best, selection.certified, selection.caveats) == ({"p": 0.9}, True, ())
    assert "p=0.9" in str(selection)
    assert selection.to_dict()["n_samples"] == selection.history[-1].n_samples
    assert pickle.loads(pickle.dumps(selection)) == selection
    assert estimate.interval[0] <= estimate.value <= estimate.interval[1]
    assert "of the true mean" in str(estimate)
    assert trial.seed == relpac.Study(["a", "b"], rtol=0.1, bounds=(0, 1), rng=0).ask().seed


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_fitted_search_loads_and_predicts():
    search = pickle.loads((DATA / "search-0.1.pickle").read_bytes())
    assert search.best_params_ == {"constant": 1}
    assert search.selection_.certified
    assert "constant=1" in str(search.selection_)
    assert search.predict(np.zeros((2, 1))).tolist() == [1, 1]
