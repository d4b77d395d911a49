"""Runs the code in the README and the docs, each page in a folder of its own.

A page's `python` blocks run in order, sharing their names. A `text` block right after one is its
exact output. In a `console` block, lines after `$ ` are run and the other lines are their output.
A block after the line `<!-- output varies -->` is run, but its output is not compared.
`RELPAC_UPDATE_DOCS=1 pytest tests/test_docs.py` rewrites the outputs.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^(?P<varies><!-- output varies -->\n)?```(?P<kind>python|console)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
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

    def refreshed(block):
        part = "code" if block["kind"] == "console" else "output"
        actual = run_console(block["code"]) if part == "code" else run_python(block["code"], names)
        if block["varies"] or block[part] is None:
            return block[0]
        start, end = (at - block.start() for at in block.span(part))
        return block[0][:start] + actual + block[0][end:]

    text = page.read_text(encoding="utf-8")
    actual = BLOCK.sub(refreshed, text)
    if os.environ.get("RELPAC_UPDATE_DOCS"):
        page.write_text(text := actual, encoding="utf-8")
    assert text == actual


def test_ci_runs_the_test_command_of_the_readme():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (command,) = [line for line in readme.splitlines() if "bin/pytest" in line]
    assert command in (ROOT / ".ci" / "run").read_text()


def test_links_between_pages_lead_somewhere():
    broken = [
        (page.name, target)
        for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
        for target in re.findall(r"\]\((?!https?:)([^)#\s]+)[^)]*\)", page.read_text("utf-8"))
        if not (page.parent / target).exists()
    ]
    assert not broken
