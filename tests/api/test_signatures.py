import ast
import json
import re
from pathlib import Path

import pytest

from tests.api.signatures import RECORD, described, public_callables

RELEASED = json.loads(RECORD.read_text())
PROGRAMS = Path(__file__).with_name("test_released_programs.py")


@pytest.fixture(scope="module")
def current():
    return {label: described(function) for label, function in public_callables()}


def test_every_released_call_still_binds_as_it_did(current):
    for label, then in RELEASED.items():
        now = current[label]
        assert now["by position"][: len(then["by position"])] == then["by position"], label
        for name, default in then["defaults"].items():
            assert name in now["defaults"] and default in ("required", now["defaults"][name]), (label, name)
        added = {name: default for name, default in now["defaults"].items() if name not in then["defaults"]}
        assert "required" not in added.values(), label


def test_nothing_becomes_public_unrecorded(current):
    def names(signatures):
        return {label: set(entry["defaults"]) for label, entry in signatures.items()}

    assert names(current) == names(RELEASED), "run python -m tests.api.signatures"


def test_the_programs_use_every_name_in_the_reference_and_in_the_signatures():
    used = set()
    for node in ast.walk(ast.parse(PROGRAMS.read_text(encoding="utf-8"))):
        used |= {getattr(node, field, None) for field in ("attr", "arg", "id")}
        used |= {node.value} if isinstance(node, ast.Constant) else set()
    reference = Path(__file__).parents[2].joinpath("docs/api.md").read_text(encoding="utf-8")
    code = " ".join(re.findall(r"`([^`]+)`", reference))
    wanted = set(re.findall(r"[A-Za-z]\w*", code)) - {"None", "True", "False", "help", "name", "B", "pm", "cov"}
    wanted |= {name for label, entry in RELEASED.items() for name in (*label.split("."), *entry["defaults"])}
    assert wanted - used == {"Calibration", "overrides"}  # a result's class, and a name for **keywords
