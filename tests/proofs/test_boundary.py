"""The default methods certify only in `relpac.proofs`, so an auditor need read no more."""

import ast
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import relpac
from relpac.proofs.claims_rule import ClaimsVerdict
from relpac.protocol import Answer, Choice
from relpac.run.engine import Engine

SOURCE = Path(relpac.__file__).parent
TREES = {
    path.relative_to(SOURCE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in SOURCE.rglob("*.py")
}
VERDICTS = {"Choice", "Answer", "ClaimsVerdict"}
#: The published methods rest on their own papers.
PUBLISHED = {
    "estimators/_published.py",
    "selectors/billaud_friess.py",
    "selectors/races.py",
    "selectors/staged.py",
    "selectors/ucb.py",
}


def last_name(node):
    return getattr(node, "id", None) or getattr(node, "attr", None)


def functions_with(tree, is_sought):
    """Return the name of the innermost function around each node that is sought."""

    def search(node, function):
        if is_sought(node):
            yield function
        function = node.name if isinstance(node, ast.FunctionDef) else function
        for child in ast.iter_child_nodes(node):
            yield from search(child, function)

    return list(search(tree, None))


def may_certify(node):
    """Whether this makes or edits a verdict that may be certified, or renames its class."""
    if isinstance(node, ast.alias):
        return node.name in VERDICTS and node.asname is not None
    if isinstance(node, ast.ClassDef):
        return any(last_name(base) in VERDICTS for base in node.bases)
    if not isinstance(node, ast.Call) or ast.unparse(node.func) == "click.Choice":
        return False
    given = [each.value for each in node.keywords if each.arg == "certified"]
    if last_name(node.func) in VERDICTS:
        return [ast.unparse(each) for each in given + node.args[1:]] != ["False"]
    edits = last_name(node.func) in ("evolve", "replace", "_replace")
    return edits and any(ast.unparse(each) != "False" for each in given)


def may_set_the_status(node):
    """Whether this gives the word "certified" to a status, or to a run's `stop`."""
    match node:
        case ast.Assign(targets=[target], value=value) | ast.AnnAssign(target=target, value=value):
            is_status = ast.unparse(target).endswith((".status", "['status']"))
            values = [value] if is_status and value else []
        case ast.keyword(arg="status", value=value):
            values = [value]
        case ast.Dict(keys=keys, values=values):
            pairs = zip(keys, values, strict=True)
            values = [value for key, value in pairs if getattr(key, "value", None) == "status"]
        case ast.Call(func=ast.Attribute(attr="stop"), args=values):
            pass
        case _:
            values = []
    return any("'certified'" in ast.unparse(value) for value in values)


def places(is_sought):
    return {(path, name) for path in TREES for name in functions_with(TREES[path], is_sought)}


def test_no_other_module_makes_a_certified_verdict():
    found = {(path, name) for path, name in places(may_certify) if not path.startswith("proofs/")}
    assert {path for path, _ in found} >= PUBLISHED
    # A single arm is the best, and a full pass over deterministic instances is exact.
    assert {(path, name) for path, name in found if path not in PUBLISHED} == {
        ("protocol.py", "_start"),
        ("protocol.py", "_exact"),
    }


def test_only_the_engine_gives_a_result_that_status():
    assert places(may_set_the_status) == {("run/engine.py", "_finish")}


@pytest.mark.parametrize(
    ("is_sought", "code", "is_found"),
    [
        (may_certify, "Choice(0, certified=False)", False),
        (may_certify, "ClaimsVerdict((), False)", False),
        (may_certify, "Choice(0, True)", True),
        (may_certify, "protocol.Answer(0, certified=not rivals)", True),
        (may_certify, "Choice(*pair)", True),
        (may_certify, "attrs.evolve(choice, certified=True)", True),
        (may_certify, "from relpac.protocol import Choice as Pick", True),
        (may_certify, "class Pick(Choice): pass", True),
        (may_set_the_status, "done = engine.status == 'certified'", False),
        (may_set_the_status, "engine.status = 'certified'", True),
        (may_set_the_status, "run.stop('certified' if won else 'finished')", True),
        (may_set_the_status, "attrs.evolve(result, status='certified')", True),
        (may_set_the_status, "{**summary, 'status': 'certified'}", True),
    ],
)
def test_the_search_finds_each_way_to_do_so(is_sought, code, is_found):
    assert bool(functions_with(ast.parse(code), is_sought)) == is_found


RUNS = runpy.run_path(str(Path(__file__).parents[1] / "api" / "test_seeded.py"))["RUNS"]
#: Some of the seeded runs, and the module whose verdict ends each.
MAKERS = {
    "bounded, independent": "independent",
    "bounded, paired": "panels",
    "bounded, one pass": "panels",
    "spread, paired": "paired",
    "dropping, paired": "paired",
    "normal, in rounds": "paired",
    "normal, judged": "independent",
    "normal, judged in pairs": "paired",
    "top, independent": "claims_rule",
    "one pass, top": "claims_rule",
    "top, judged in pairs": "claims_rule",
    "cheapest, paired": "claims_rule",
    "passing, paired": "claims_rule",
    "gate that fails, paired": "claims_rule",
    "best within limits, paired": "claims_rule",
    "cheapest within limits, paired": "claims_rule",
    "sklearn.race": "panels",
    "RaceSearchCV": "paired",
    "bounded, estimated": "one_mean",
}


@pytest.fixture
def makers(monkeypatch):
    """The module that made each certified verdict that a run ends on."""
    made, ended_on, finish = [], [], Engine._finish

    def note(verdict):
        made.append((verdict, sys._getframe(2).f_globals["__name__"]))
        return verdict

    for kind in (Choice, Answer):

        def watched_init(verdict, *args, true_init=kind.__init__, **fields):
            true_init(verdict, *args, **fields)
            note(verdict)

        monkeypatch.setattr(kind, "__init__", watched_init)
    new = ClaimsVerdict.__new__
    monkeypatch.setattr(ClaimsVerdict, "__new__", lambda *args, **named: note(new(*args, **named)))

    def watched_finish(engine, verdict):
        if verdict.certified:
            ended_on.append(next((module for each, module in made if each is verdict), "unknown"))
        finish(engine, verdict)

    monkeypatch.setattr(Engine, "_finish", watched_finish)
    return ended_on


@pytest.mark.filterwarnings("ignore::relpac.RelpacWarning")
@pytest.mark.parametrize("name", MAKERS)
def test_a_certified_run_ends_on_a_verdict_of_the_proofs(name, makers):
    assert RUNS[name]().certified
    assert makers == [f"relpac.proofs.{MAKERS[name]}"]


@pytest.mark.filterwarnings("ignore:cv has 2 fixed splits")
def test_so_does_a_search_over_fixed_splits(makers):
    halves = np.arange(600).reshape(2, -1)
    assert RUNS["RaceSearchCV"](cv=[halves, halves[::-1]]).certified
    assert makers == ["relpac.proofs.best"]


def test_a_published_method_is_seen_to_make_its_own(makers):
    assert RUNS["FixedSample"]().certified
    assert makers == ["relpac.selectors.staged"]
