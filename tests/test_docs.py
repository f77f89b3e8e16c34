import re
import shlex
from pathlib import Path

import pytest

from bayes_lhd.cli.arguments import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TEXTS = {page.name: page.read_text(encoding="utf-8") for page in PAGES}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if "```python" in text and name != "README.md"])
def test_the_examples_run(name, tmp_path, monkeypatch, request):
    """`.ci/run` runs the README's from the wheel."""
    if "load_psuice" in TEXTS[name]:
        request.getfixturevalue("data")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", TEXTS[name], re.S)), {"__name__": "example"})


def test_the_commands_shown_are_valid():
    commands = re.findall(r"^bayes-lhd (.*)$", "\n".join(TEXTS.values()), re.M)
    assert len(commands) > 3
    for command in commands:
        build_parser().parse_args(shlex.split(command))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", TEXTS[page.name])
    assert [target for target in targets if not (page.parent / target).exists()] == []
