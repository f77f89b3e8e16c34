"""The public callables' signatures. `python -m tests.api.signatures` adds new ones to the record of released ones."""

import inspect
import json
from pathlib import Path

import bayes_lhd as bl

RECORD = Path(__file__).with_name("released.json")
# These come back from other calls, and users never build them.
RESULTS = {"design.Subsample", "diagnostics.Report"}


def _methods(label, kind):
    for name, method in inspect.getmembers(kind, inspect.isroutine):
        if not name.startswith("_") and method.__module__.startswith("bayes_lhd"):
            yield f"{label}.{name}", method


def public_callables():
    for module in (bl, bl.datasets, bl.design, bl.diagnostics, bl.sensitivity, bl.plots):
        for name in module.__all__:
            label, found = f"{module.__name__}.{name}".removeprefix("bayes_lhd."), getattr(module, name)
            if callable(found) and label not in RESULTS:
                yield label, found
                yield from _methods(label, found if inspect.isclass(found) else type(found))
    draws = [[0.0], [0.5], [1.0], [0.2]]
    model = bl.ExactGP(kernel="matern12", trend="constant").fit(draws, [0, 1, 2, 1])
    yield from _methods("Calibration", type(bl.calibrate(model, draws, 1.0, 5.0)))


def described(function):
    """The names that may be given by position, in order, and each argument's default or "required"."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return {
        "by position": [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD],
        "defaults": {
            p.name: "required" if p.default is p.empty else repr(p.default)
            for p in parameters
            if p.kind is not p.VAR_KEYWORD
        },
    }


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for label, function in public_callables():
        now = described(function)
        record[label] = now | {"defaults": now["defaults"] | record.get(label, now)["defaults"]}
    lines = [f" {json.dumps(label)}: {json.dumps(entry)}" for label, entry in sorted(record.items())]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
