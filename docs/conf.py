"""Builds the manual as a site, while its pages stay plain Markdown.

sphinx-build -W docs build/docs
"""

import re
from pathlib import Path

import relpac

DOCS = Path(__file__).parent

project = "relpac"
release = relpac.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"relpac {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]
highlight_language = "none"
myst_heading_anchors = 3

default_role = "literal"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_attr_annotations = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

LINK = re.compile(r"\]\(([\w/-]+)\.(?:md|rst)\)")
LABEL = re.compile(r"^(Source|Assumes|Guarantee|Departs from print):", re.MULTILINE)
QUOTED = re.compile(r"(?<![`:])`([\w.]+)`(?!`)(\w?)")
EXAMPLE = re.compile(r"\]\(((?:\.\./)+examples/[\w/-]+\.md)(?:#[\w-]+)?\)")
PAGE = re.compile(r"`*\bdocs/([\w/-]+)\.md`*")


def toctree(pages, caption=""):
    options = f":caption: {caption}\n" if caption else ""
    return "\n```{toctree}\n:hidden:\n" + options + "\n".join(pages) + "\n```\n"


def add_navigation(app, name, source):
    """Make the sidebar from the links of the two contents pages, so that each list stands once."""
    if name == "reference/api":
        source[0] += toctree(page for page in LINK.findall(source[0]) if page.startswith("api/"))
    if name == "index":
        listed = LINK.findall(source[0])
        for part in source[0].split("\n## ")[1:]:
            caption = part.partition("\n")[0]
            folder = [
                f"{caption.lower()}/{page.stem}" for page in DOCS.glob(f"{caption.lower()}/*.md")
            ]
            source[0] += toctree([*LINK.findall(part), *sorted({*folder} - {*listed})], caption)


def offer_examples(app, name, source):
    """Turn links to the pages in examples/ into downloads, since those are not part of the site."""
    source[0] = EXAMPLE.sub(r"](path:\1)", source[0])


def mark_up(app, what, name, obj, options, lines):
    """Link the public names and the pages that a docstring mentions, and set off its labels."""

    def linked(found):
        word, suffix = found.groups()
        target = word.removeprefix("relpac.")
        is_public = word != target or (word in relpac.__all__ and callable(getattr(relpac, word)))
        text = f":py:obj:`{word} <relpac.{target}>`" if is_public else f"``{word}``"
        return text + (suffix and f"\\ {suffix}")

    text = QUOTED.sub(linked, "\n".join(lines))
    lines[:] = LABEL.sub(r"\n**\1:**", PAGE.sub(r":doc:`/\1`", text)).split("\n")


def skip_bare_fields(app, what, name, obj, skip, options):
    """Leave out the fields of a named tuple, whose docstrings only number them."""
    return True if str(obj.__doc__).startswith("Alias for field") else None


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("source-read", offer_examples)
    app.connect("autodoc-skip-member", skip_bare_fields)
    app.connect("autodoc-process-docstring", mark_up, priority=600)  # after napoleon
