"""What earlier releases offered keeps working. Never write the files in `data` again.

`names-0.1.json` lists the names that each module without an underscore defined in the first
release. For the second, `surface-0.2.json` is the output of `tests/surface.py`, `commands-0.2.json`
has the exit status and JSON keys of some commands, and `results-0.2.json` has what each pickled
result gave. The pickles hold results, a trial and fitted searches, as each release made them.
"""

import importlib
import inspect
import json
import pickle
import shlex
from pathlib import Path

import attrs
import numpy as np
import pytest
import surface
from click.testing import CliRunner

import relpac
from relpac.cli import main
from relpac.run import Options

DATA = Path(__file__).parent / "data"
NAMES = json.loads((DATA / "names-0.1.json").read_text())
SURFACE = json.loads((DATA / "surface-0.2.json").read_text())
COMMANDS = json.loads((DATA / "commands-0.2.json").read_text())
RESULTS = json.loads((DATA / "results-0.2.json").read_text())
# Keys of `to_dict` whose values are printed text, which may change.
WORDED = {"assumption", "caveats", "failure", "reason"}


@pytest.mark.parametrize("module", NAMES)
def test_every_import_path_still_works(module):
    imported = importlib.import_module(module)
    assert [name for name in NAMES[module] if not hasattr(imported, name)] == []


def test_a_former_path_gives_the_same_class():
    assert relpac.result.Selection is relpac.Selection
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("relpac.never_was")


def test_a_pickled_message_keeps_its_path():
    """Results that are pickled today name `Message.from_parts`, for their caveats."""
    pickled = b"crelpac.messages\nMessage.from_parts\n((VToo few.\ntVskew\ntR."
    message = pickle.loads(b"\x80\x04" + pickled)
    assert (message, message.topic) == ("Too few.", "skew")
    assert pickle.loads(pickle.dumps(message)).parts == message.parts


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


def accepts_the_same_calls(now, then):
    """Whether parameters keep their places and defaults, and any new one is optional."""
    places = [name for name, kind, _ in now if kind.startswith("POSITIONAL")]
    former_places = [name for name, kind, _ in then if kind.startswith("POSITIONAL")]
    defaults = {name: default for name, kind, default in now if not kind.startswith("VAR")}
    former = {name: default for name, kind, default in then if not kind.startswith("VAR")}
    by_name = {name for name, kind, _ in now if kind != "POSITIONAL_ONLY"}
    return (
        places[: len(former_places)] == former_places
        and all(name in by_name for name, kind, _ in then if kind != "POSITIONAL_ONLY")
        and all(default in (None, defaults.get(name)) for name, default in former.items())
        and all(name in former for name, default in defaults.items() if default is None)
        and all(former[name] is None for name, default in defaults.items() if default is None)
    )


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, b=1: 0, False),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_only_additions_pass_for_the_same_signature(now, accepted):
    then = surface.parameters_of(lambda a, b=1, *, c=2: 0)
    assert accepts_the_same_calls(surface.parameters_of(now), then) == accepted


@pytest.mark.parametrize("module", surface.MODULES)
def test_public_names_keep_their_signatures_and_attributes(module):
    if module in ("relpac.inspect_ai", "relpac.optuna"):
        pytest.importorskip(module.removeprefix("relpac."))
    now, then = surface.names_in(module), SURFACE[module]
    assert [name for name in then if name not in now] == []
    called = [name for name in then if then[name] is not None]
    assert [name for name in called if not accepts_the_same_calls(now[name], then[name])] == []


@pytest.mark.parametrize("command", ["run", "time", "table", "report", "methods"])
def test_commands_keep_their_flags(command):
    now, then = surface.flags_of_commands()[command], SURFACE[command]
    assert {flag: now.get(flag) for flag in then} == then


@pytest.mark.parametrize("case", COMMANDS)
def test_commands_keep_their_exit_statuses_and_json_keys(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [f"0.{80 + row % 7},0.{20 + row % 11}" for row in range(60)]
    Path("scores.csv").write_text("\n".join(["a,b", *rows]))
    for line in COMMANDS[case]["lines"]:
        done = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == COMMANDS[case]["status"], done.output
    keys = surface.keys_of(json.loads(done.stdout or "null"))
    assert set(COMMANDS[case]["keys"]) - keys == set()


def assert_holds_all_of(now, then):
    """Every value of `then` is in `now`, which may have more keys and other wording."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys()
        for key in then.keys() - WORDED:
            assert_holds_all_of(now[key], then[key])
    elif isinstance(then, list):
        for item, former in zip(now, then, strict=True):
            assert_holds_all_of(item, former)
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else then)


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickled_result_gives_what_it_gave(name):
    result, then = pickle.loads((DATA / "results-0.2.pickle").read_bytes())[name], RESULTS[name]
    assert_holds_all_of(result.to_dict(), then["to_dict"])
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert f"{result.confidence:.0%}" in str(result)
    assert f"{result.confidence:.0%}" in result._repr_html_()
    if isinstance(result, relpac.Selection):
        assert set(then["columns"]) <= set(result.to_frame().columns)
        # A later release may find a narrower interval. `test_seeded` has the exact ends.
        low, high = result.difference(*list(result.arms)[:2])
        assert low <= sum(then["difference"]) / 2 <= high


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_a_search_of_the_second_release_loads_and_predicts():
    search = pickle.loads((DATA / "search-0.2.pickle").read_bytes())
    assert search.best_params_ == {"constant": 1}
    assert "constant=1" in str(search.selection_)
    assert search.selection_.to_frame()["chosen"].tolist() == [False, True]
    assert search.predict(np.zeros((2, 1))).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("path", "own_arguments", "own_defaults"),
    [
        ("select", {"arms"}, {}),
        ("estimate", {"arm"}, {}),
        ("Study", {"arms"}, {}),
        (
            "sklearn.race",
            {"models", "X", "y", "score", "pos_label", "response_method", "generalize", "block"},
            {},
        ),
        (
            "inspect_ai.race",
            {"task", "models", "epochs", "eval_args"},
            {"deterministic": None, "n_jobs": 10},
        ),
    ],
)
def test_the_long_signatures_agree_with_the_options(path, own_arguments, own_defaults):
    """An argument that is no field of `Options` would be ignored in silence."""
    module, _, name = f"relpac.{path}".rpartition(".")
    if module == "relpac.inspect_ai":
        pytest.importorskip("inspect_ai")
    parameters = inspect.signature(getattr(importlib.import_module(module), name)).parameters
    shared = {key: each.default for key, each in parameters.items() if key not in own_arguments}
    defaults = {field.name: field.default for field in attrs.fields(Options)} | own_defaults
    assert shared == {key: defaults.get(key, "no such option") for key in shared}
