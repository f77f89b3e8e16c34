"""A calibration's file: its study and draws as records, and each of its models as a file within it."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.files import PathLike, replacing
from .._runtime.types import Array
from ..data.inputs import Inputs
from ..data.paths import Path, Paths
from ..distributions import dependence, derived, marginals
from ..models.estimator import write_estimator
from ..models.loading import model_in
from ..storage import schema
from ..storage.archive import CALIBRATION, Archive, read_archive
from ..storage.packing import Packer, Unpacker, built
from ..storage.records import blaming, require
from .discrepancy import GivenDiscrepancy, LearnedDiscrepancy
from .observations import Observation
from .priors import Prior
from .settings import KnownSettings
from .study import Chains, Draws, Region, Study, Wave


@dataclass(frozen=True)
class SavedCalibration:
    study: Study
    draws: Draws


_SAVED: tuple[type, ...] = (
    *(SavedCalibration, Study, Draws, Observation, Wave, Region, derived.Derived, derived.Range, dependence.Columns),
    *(GivenDiscrepancy, LearnedDiscrepancy, KnownSettings),
    *(marginals.Uniform, marginals.WholeNumbers, marginals.Discrete, marginals.Tabulated),
)
CLASSES = {kind.__name__: kind for kind in _SAVED} | {"InputPrior": Prior, "InputChains": Chains}


def write_calibration(path: PathLike, study: Study, draws: Draws) -> None:
    files: dict[bytes, Array] = {}
    observations = []
    for observation in study.observations:
        write_estimator(stream := io.BytesIO(), observation.model)
        content = files.setdefault(stream.getvalue(), np.frombuffer(stream.getvalue(), np.uint8))
        sd, settings = observation.sd and marginals.as_numbers(observation.sd), observation.settings
        settings = settings and replace(settings, axes=_with_plain_labels(settings.axes))
        observations.append(replace(observation, model=content, axes=None, sd=sd, settings=settings))
    plain = list(map(marginals.as_numbers, study.prior.marginals))
    prior = replace(study.prior, axes=_with_plain_labels(study.prior.axes), marginals=plain)
    root = SavedCalibration(replace(study, prior=prior, observations=observations), draws)
    packer = Packer(root, schema.SavedCalibration, CLASSES)
    with replacing(path) as file:
        packer.write(file, {"model": CALIBRATION})


def read_calibration(archive: Archive, path: PathLike, user_code: Mapping[str, Any]) -> tuple[Study, Draws]:
    """Each model takes the part of `user_code` that it needs."""
    with blaming(path):
        saved = built(Unpacker(*archive).root, {}, schema.SavedCalibration, CLASSES)
    study, models, axes = saved.study, dict[int, Any](), saved.study.prior.axes
    for content in {id(observation.model): observation.model for observation in study.observations}.values():
        inner = read_archive(io.BytesIO(content.tobytes()), name := f"A model in {path}")
        needed = {key: code for key, code in user_code.items() if key in (inner.manifest.get("needs") or ())}
        models[id(content)] = model_in(inner, name, needed)
    with_models = [
        replace(one, model=models[id(one.model)], axes=axes if axes.series else None) for one in study.observations
    ]
    study = replace(study, observations=with_models)
    with blaming(path):
        require(
            len(study.column_names) == saved.draws.implausibilities.shape[1], "its draws do not fit its observations"
        )
    return study, saved.draws


def _with_plain_labels(axes: Inputs) -> Inputs:
    """The format has no objects, so paths are labelled by numbers or by text."""
    for column, paths in axes.series.items():
        tables = {table: _plain(table) for table in dict.fromkeys(path.table for path in paths)}
        axes = axes.with_levels(column, [Path(tables[path.table], path.row) for path in paths])
    return axes


def _plain(paths: Paths) -> Paths:
    return paths if paths.labels.dtype.kind in "iufU" else replace(paths, labels=np.array(list(map(str, paths.labels))))
