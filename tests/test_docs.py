"""Runs the code in the README and the manual, and checks their links, size and coverage.

Each page runs in a folder of its own. Its `python` blocks run in order, sharing their names. A
`text` block right after one is its exact output. In a `console` block, lines after `$ ` are run and
the other lines are their output.
A block after the line `<!-- output varies -->` is run, but its output is not compared.
`RELPAC_UPDATE_DOCS=1 pytest tests/test_docs.py` rewrites the outputs. With `=all` it also rewrites
those that vary. Either also rewrites the tables of flags, which are made from the commands' help.
"""

import contextlib
import importlib
import inspect
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest

import relpac
import relpac.cli

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^(?P<varies><!-- output varies -->\n)?```(?P<kind>python|console)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
TEXTS = {
    page: page.read_text(encoding="utf-8")
    for pattern in ("README.md", "docs/**/*.md", "examples/**/*.md")
    for page in sorted(ROOT.glob(pattern))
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
        if "compress.sh" in block["code"] and not shutil.which("zstd"):
            return block[0]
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
    """`sh` is for commands that install or take minutes, and `sql` for the journal's schema.

    tests/cli/test_gate_flags.py runs the command of the one `yaml` block, a CI job.
    """
    assert sum(text.count("```yaml") for text in TEXTS.values()) == 1
    unrun = [
        (page.name, code)
        for page, text in TEXTS.items()
        for kind, code in FENCED.findall(text)
        if kind not in ("python", "console", "yaml")
        and (kind not in ("", "text", "sh", "sql") or re.search(r"^(\$ )?relpac ", code, re.M))
    ]
    assert not unrun


def sections(page):
    """Return the text under each heading of a page, by the heading's anchor."""
    _, *parts = re.split(r"^#+ (.*)", FENCED.sub("", TEXTS[page]), flags=re.MULTILINE)
    return {
        re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-"): text
        for heading, text in zip(parts[::2], parts[1::2], strict=True)
    }


def test_links_between_pages_lead_somewhere():
    broken = []
    for page, text in TEXTS.items():
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or (anchor and anchor not in sections(target)):
                broken.append((page.name, path, anchor))
    assert not broken


def test_the_figures_of_the_readme_are_those_of_the_benchmarks():
    """Each row's figures must stand, in the same order, in the section that the row links to."""
    figure = re.compile(r"\d+(?:[.,]\d+)*%?")
    table = sections(ROOT / "README.md")["how-few-samples"]
    _heading, _rule, *rows = re.findall(r"^\|.*", table, re.MULTILINE)
    assert rows
    for row in rows:
        (anchor,) = re.findall(r"docs/methods/benchmarks\.md#([\w-]+)", row)
        measured = iter(figure.findall(sections(ROOT / "docs/methods/benchmarks.md")[anchor]))
        assert all(quoted in measured for quoted in figure.findall(row)), row


def test_pages_and_scripts_that_are_named_exist():
    code = [file for top in ("src", "tests", "examples") for file in ROOT.glob(f"{top}/**/*.py")]
    named = {
        (file.name, path)
        for file in [*code, *TEXTS]
        for path in re.findall(
            r"\b(?:docs/[\w/-]+\.(?:md|rst)|(?:examples|tests)/[\w/-]+\.(?:py|md))\b",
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


def listed(commands):
    *others, last = (f"`{command}`" for command in commands)
    return f"{', '.join(others)} and {last}" if others else last


def flags_by_heading():
    """Return the commands that take each flag, by the heading, the synopsis and the help."""
    grouped = {}
    for name, command in relpac.cli.main.commands.items():
        context = click.Context(command)
        for option in command.params:
            if isinstance(option, click.Option) and (record := option.get_help_record(context)):
                heading = option.section.partition(" (")[0]
                grouped.setdefault(heading, {}).setdefault(record, []).append(name)
    return grouped


def table_of_flags(heading, flags):
    commands = list(dict.fromkeys(name for names in flags.values() for name in names))
    rows = ""
    for (synopsis, meaning), names in flags.items():
        meaning = re.sub(r" +\[default: (.*)\]", r" Default: \1.", meaning)
        meaning = re.sub(r"--[a-z-]+|\{\w+\}|E\|X\|[^,]+", r"`\g<0>`", meaning).replace("|", r"\|")
        only = f" Only for {listed(names)}." if names != commands else ""
        rows += f"| `{synopsis}` | {meaning}{only} |\n"
    return f"\n## {heading}\n\n| Flag of {listed(commands)} | Meaning |\n|---|---|\n{rows}"


def test_the_tables_of_flags_are_the_help_of_the_commands():
    page = ROOT / "docs/reference/flags.md"
    text = TEXTS[page]
    tables = "".join(table_of_flags(*section) for section in flags_by_heading().items())
    actual = text.partition("\n## ")[0] + tables
    if os.environ.get("RELPAC_UPDATE_DOCS"):
        page.write_text(text := actual, encoding="utf-8")
    assert text == actual


def test_every_flag_that_the_guide_or_the_reference_names_exists():
    synopses = [synopsis for flags in flags_by_heading().values() for synopsis, _ in flags]
    known = {"--help", *re.findall(r"--[\w-]+", " ".join(synopses))}
    named = {
        (page.name, flag)
        for page, text in TEXTS.items()
        if page.parent.name in ("guide", "reference")
        for flag in re.findall(r"`(--[a-z][\w-]*)", FENCED.sub("", text))
    }
    assert ("tables.md", "--pair-by") in named
    assert not [(page, flag) for page, flag in named if flag not in known]
