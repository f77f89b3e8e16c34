"""The site: `sphinx-build -W -c docs . site`. Its root is the repository's, so links are as in Markdown."""

import re
import shutil
from pathlib import Path
from typing import Any

import bayes_lhd

project, release = "bayes_lhd", bayes_lhd.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb"]
html_theme, html_title = "furo", project
html_show_copyright = html_copy_source = False
myst_heading_anchors = 3
nb_execution_mode = "off"  # they are stored with their outputs, and CI runs them apart
default_role = "literal"
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar, napoleon_use_rtype = True, False

_CONTENTS = {
    "Start here": "docs/tutorial docs/questions",
    "How to": "docs/values docs/curves-and-maps docs/forcing docs/checks docs/projections docs/calibration "
    "docs/reality docs/loop docs/files docs/command-line docs/pymc",
    "Notebooks": "notebooks/*",
    "Evidence": "docs/method docs/benchmarks docs/ablations docs/studies",
    "Reference": "docs/api docs/changelog docs/architecture docs/format",
}


def _add_contents(app: Any, name: str, source: list[str]) -> None:
    """Here, so that the README stays plain Markdown."""
    for caption, pages in _CONTENTS.items() if name == root_doc else ():
        source[0] += "\n".join(
            ["", "```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages.split(), "```"]
        )


def _add_front_page(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def _skip_scikit_learns(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    function = getattr(member, "fget", member)
    return skip or getattr(function, "__module__", "").startswith("sklearn") or name.endswith("_request")


def _escape_formulas(app: Any, what: str, name: str, member: Any, options: Any, lines: list[str]) -> None:
    """Docstrings are written for `help`, where |x| and *shape are no markup."""
    for number, line in enumerate(lines):
        if not line.startswith((">>>", "...")):
            lines[number] = re.sub(r"`[^`]*`|^\*\*\w+|([*|])", lambda match: "\\" * bool(match[1]) + match[0], line)


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_front_page)
    app.connect("autodoc-skip-member", _skip_scikit_learns)
    app.connect("autodoc-process-docstring", _escape_formulas, priority=100)  # before Napoleon adds its own
