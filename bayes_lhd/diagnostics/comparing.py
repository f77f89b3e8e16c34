"""Several predictors side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from sklearn.utils.validation import has_fit_parameter

from ..emulator.protocol import as_emulator, is_emulator
from .checking import check


def compare(models: Any, X: Any = None, y: Any = None, **options: Any) -> pd.DataFrame:
    """The scores of several predictors on the same runs, a row each. `options` go to `check`.

    `models` is a dict or list of fitted models, or one GP. For one GP, the rows are its "mixture", its "normal"
    approximation, and the "plug-in": one pooled parameter set given all the runs, with the model's own variance.
    """
    entries: dict[Any, tuple[Any, dict[str, Any]]]
    refitting = options.get("folds") is not None or options.get("groups") is not None
    if is_emulator(models) and refitting and not has_fit_parameter(models, "t"):
        raise ValueError(
            "The plug-in cannot be refitted on folds. Pass a dict of models, such as an ExactGP and an LHDGP."
        )
    if is_emulator(models) and not refitting and (members := as_emulator(models).members):
        entries = {
            "mixture": (models, {}),
            "normal": (models, {"pooling": "normal"}),
            "plug-in": (members.plug_in(), {}),
        }
    elif isinstance(models, Mapping):
        entries = {name: (model, {}) for name, model in models.items()}
    else:
        listed = models if isinstance(models, Sequence) else [models]
        entries = {f"{number}: {type(model).__name__}": (model, {}) for number, model in enumerate(listed)}
    if not entries:
        raise ValueError("models is empty.")
    rows = {}
    for name, (model, own) in entries.items():
        report = check(model, X, y, **(options | own))
        widest = report.coverage.iloc[-1]
        coverage = {f"coverage_{level:g}": value for level, value in report.coverage["coverage"].items()}
        rows[name] = (
            dict(report.scores)
            | coverage
            | {"width": widest.width, "interval_score": widest.interval_score, "verdict": report.verdict}
        )
    return pd.DataFrame.from_dict(rows, orient="index")
