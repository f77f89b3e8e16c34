"""Text that a model has no use for, and that must not travel with it when it is saved and shared."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._runtime.types import Array
from .labels import row_labels

# The one level of an id column, in place of its own text.
ID_LABEL = "id"
# A path or a URL; an e-mail address; an IPv4 address; a file's or a host's name.
_LOCATION = re.compile(r"[/\\]|\w@\w|\b\d{1,3}(?:\.\d{1,3}){3}\b|\w\.[a-z][a-z\d]{1,3}(?::\d+)?\s*$", re.I)


def holds_locations(labels: Iterable[Any]) -> bool:
    return any(isinstance(label, str) and _LOCATION.search(label) for label in labels)


def kept_row_labels(X: Any, n_rows: int) -> Array:
    """The training runs' labels, or their positions if the labels are paths or addresses."""
    labels = row_labels(X, n_rows)
    return np.arange(n_rows) if labels.dtype.kind == "U" and holds_locations(labels) else labels
