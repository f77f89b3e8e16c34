"""`bayes-lhd project`, `sobol` and `suggest`: questions over uncertain inputs."""

from argparse import Namespace
from typing import Any

import pandas as pd

from .. import design, projection, sensitivity
from ..data.path_tables import with_labels_for_paths
from ..distributions.derived import Derived
from ..emulator.protocol import Emulator, as_emulator
from ..models.loading import load_model
from .forcing import paths_by_name
from .places import place_labels, places_asked
from .priors import is_toml, read_priors
from .reading import input_names, read_points, read_table_of_points
from .results import Result, announce, delivered, save_figure


def opened(arguments: Namespace, climate: pd.DataFrame | None = None) -> tuple[Emulator, Any]:
    """The model, and the library's `inputs`. A `climate` is for the one series that --forcing does not give."""
    emulator, path = as_emulator(load_model(arguments.model)), arguments.inputs
    model_inputs, paths = emulator.inputs, paths_by_name(arguments, emulator)
    series = [model_inputs.names[j] for j in model_inputs.series]
    if climate is not None:
        if len(rest := [name for name in series if name not in paths]) != 1:
            raise ValueError(
                f"The model must have one series for the temperature, besides any of --forcing; it has {rest}."
            )
        paths[rest[0]] = climate
    if unsaid := [name for name in series if name not in paths]:
        announce(f"Taking {', '.join(unsaid)} from the runs' own paths")
    if path is not None and not is_toml(path):
        table = read_table_of_points(path, arguments, emulator)[1]
        return emulator, dict(table.items()) | paths if series else table
    given = {} if path is None else read_priors(path, emulator.inputs)
    others = (
        *model_inputs.ids,
        *model_inputs.series,
        *Derived.of(model_inputs, set(map(model_inputs.position, given))).columns,
    )
    absent = [name for j, name in enumerate(model_inputs.names) if name not in given and j not in others]
    if absent and not getattr(arguments, "candidates", None):
        announce(f"Taking {', '.join(absent)} as uniform over the runs' range or levels")
    return emulator, given | paths or None


def _draw(name: str, source: Any, arguments: Namespace, **options: Any) -> None:
    if arguments.plot is not None:
        from matplotlib.figure import Figure

        from .. import plots

        figure = Figure(figsize=(7, 4.2), layout="constrained")
        getattr(plots, name)(source, **options, ax=figure.subplots())
        save_figure(figure, arguments, "plot")
        announce(f"Wrote {arguments.plot}")


def project(arguments: Namespace) -> Result:
    emulator, inputs = opened(arguments)
    t = places_asked(arguments, emulator)
    projected = projection.project(emulator, inputs, t=t, draws=arguments.draws, random_state=arguments.seed)
    labels, draws = place_labels(emulator, t), projected.draws.reshape(len(projected.draws), -1)
    table = labels if labels.shape[1] else pd.DataFrame({"output": [projected.output]})
    columns = {"mean": draws.mean(axis=0), "std": draws.std(axis=0, ddof=1)}
    columns |= {
        f"{100 * level:g}%": column.to_numpy() for level, column in projected.quantiles(arguments.quantiles).items()
    }
    for value in arguments.above or ():
        chances = projected.exceedance(value), *projected.exceedance_interval(value, random_state=arguments.seed)
        names = f"P(>{value:g})", f"P(>{value:g}) low", f"P(>{value:g}) high"
        columns |= {name: chance.to_numpy() for name, chance in zip(names, chances, strict=True)}
    _draw("projection", projected, arguments)
    return delivered(table.assign(**columns), arguments, "rows", list(table))


def sobol(arguments: Namespace) -> Result:
    emulator, inputs = opened(arguments)
    t = places_asked(arguments, emulator)
    indices = sensitivity.sobol(emulator, inputs=inputs, t=t, level=arguments.level, random_state=arguments.seed)
    one_time = indices.index.names[0] == "time" and len(indices.index.unique(0)) == 1
    _draw("sobol", indices, arguments, t=indices.index[0][0] if one_time else None)
    table = indices.reset_index()
    if "output" in table:
        table["output"] = [
            ":".join(map(str, label)) if isinstance(label, tuple) else label for label in table["output"]
        ]
    return delivered(table, arguments, "rows", list(indices.index.names))


def suggest(arguments: Namespace) -> Result:
    emulator, inputs = opened(arguments)
    ids, candidates = read_points(arguments.candidates, arguments, emulator) if arguments.candidates else (None, None)
    inputs = None if candidates is not None and arguments.inputs is None else inputs
    options = {"threshold": arguments.threshold, "t": places_asked(arguments, emulator), "random_state": arguments.seed}
    batch = design.suggest(emulator, arguments.runs, inputs=inputs, candidates=candidates, **options)
    fidelity = [] if emulator.inputs.fidelity is None else [emulator.inputs.names[emulator.inputs.fidelity]]
    table = pd.DataFrame(batch, columns=emulator.inputs.names)[input_names(emulator) + fidelity]
    if ids is not None and candidates is not None and ids.shape[1]:
        candidates = with_labels_for_paths(candidates)
        keys = [list(map(tuple, rows.astype(object).to_numpy())) for rows in (candidates, table[candidates.columns])]
        table = pd.concat([ids.iloc[list(map(keys[0].index, keys[1]))].reset_index(drop=True), table], axis=1)
    return delivered(table.infer_objects(), arguments, "runs")
