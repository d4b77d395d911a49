"""Runs the code in the README and the manual, and checks their links, size and coverage.

Each page runs in a folder of its own. Its `python` blocks run in order, sharing their names. A
`text` block right after one is its exact output. In a `console` block, lines after `$ ` are run and
the other lines are their output.
A block after the line `<!-- output varies -->` is run, but its output is not compared.
`RELPAC_UPDATE_DOCS=1 pytest tests/test_docs.py` rewrites the outputs. With `=all` it also rewrites
those that vary.
"""

import contextlib
import importlib
import inspect
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import relpac

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^(?P<varies><!-- output varies -->\n)?```(?P<kind>python|console)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
TEXTS = {
    page: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
PAGES = [page for page, text in TEXTS.items() if BLOCK.search(text)]
FENCED = re.compile(r"^```(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PUBLIC_MODULES = [
    "confidence",
    "estimators",
    "inspect_ai",
    "optuna",
    "plot",
    "protocol",
    "selectors",
    "signs",
    "sklearn",
    "theory",
]


def run_python(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, "<docs>", "exec"), names)
    return printed.getvalue()


def run_console(transcript):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    replayed = ""
    for command in re.findall(r"^\$ ((?:.*\\\n)*.*)\n", transcript, re.MULTILINE):
        done = subprocess.run(
            command, shell=True, env={**os.environ, "PATH": path}, capture_output=True, text=True
        )
        assert done.returncode in (0, 3), f"{command}\n{done.stderr}"
        replayed += f"$ {command}\n{done.stdout}"
    return replayed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page_shows_what_its_code_does(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    update = os.environ.get("RELPAC_UPDATE_DOCS")

    def refreshed(block):
        part = "code" if block["kind"] == "console" else "output"
        actual = run_console(block["code"]) if part == "code" else run_python(block["code"], names)
        if (block["varies"] and update != "all") or block[part] is None:
            return block[0]
        start, end = (at - block.start() for at in block.span(part))
        return block[0][:start] + actual + block[0][end:]

    text = TEXTS[page]
    actual = BLOCK.sub(refreshed, text)
    if update:
        page.write_text(text := actual, encoding="utf-8")
    assert text == actual


def test_ci_runs_the_test_command_of_the_readme():
    readme = TEXTS[ROOT / "README.md"]
    (command,) = [line for line in readme.splitlines() if "bin/pytest" in line]
    assert command in (ROOT / ".ci" / "run").read_text()


def test_no_example_escapes_being_run():
    """`sh` is for commands that install or take minutes, and `sql` for the journal's schema."""
    unrun = [
        (page.name, code)
        for page, text in TEXTS.items()
        for kind, code in FENCED.findall(text)
        if kind not in ("python", "console")
        and (kind not in ("", "text", "sh", "sql") or re.search(r"^(\$ )?relpac ", code, re.M))
    ]
    assert not unrun


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", TEXTS[page]), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_between_pages_lead_somewhere():
    broken = []
    for page, text in TEXTS.items():
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, path, anchor))
    assert not broken


def test_pages_and_scripts_that_are_named_exist():
    code = [file for top in ("src", "tests", "examples") for file in ROOT.glob(f"{top}/**/*.py")]
    named = {
        (file.name, path)
        for file in [*code, *TEXTS]
        for path in re.findall(
            r"\b(?:docs/[\w/-]+\.(?:md|rst)|(?:examples|tests)/[\w/-]+\.py)\b",
            file.read_text(encoding="utf-8"),
        )
    }
    assert ("api.py", "docs/reference/journal.md") in named
    assert not [(file, path) for file, path in named if not (ROOT / path).exists()]


def test_the_guide_can_be_read_in_half_an_hour():
    words = sum(len(text.split()) for page, text in TEXTS.items() if page.parent.name == "guide")
    assert 0 < words < 8000


def test_every_public_name_is_in_the_reference():
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/api/*.rst"))
    listed = set(re.findall(r"^\.\. auto\w+:: relpac\.(\w+)", pages, re.MULTILINE))
    assert listed == {*relpac.__all__, *PUBLIC_MODULES}


@pytest.mark.parametrize("name", ["relpac", *(f"relpac.{name}" for name in PUBLIC_MODULES)])
def test_every_public_name_has_a_docstring(name):
    """The reference would leave out a module's member that had none."""
    module = importlib.import_module(name)
    assert not [each for each in module.__all__ if not getattr(module, each).__doc__]


def test_select_explains_every_argument():
    entries = re.findall(r"^(\w[\w, ]*)\n    ", inspect.getdoc(relpac.select), re.MULTILINE)
    assert set(inspect.signature(relpac.select).parameters) <= set(", ".join(entries).split(", "))


def test_every_method_is_in_the_table_of_methods():
    rows = re.findall(r"^\| `([\w-]+)`, `(\w+)`", TEXTS[ROOT / "docs/reference/methods.md"], re.M)
    families = relpac.selectors, relpac.estimators
    methods = [(getattr(each, name).name, name) for each in families for name in each.__all__]
    assert sorted(rows) == sorted(methods)
