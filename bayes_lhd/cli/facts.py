"""`bayes-lhd facts`."""

from argparse import Namespace

import numpy as np

from .. import facts as files
from ..data.times import day_in_year
from ..projection import project
from .outputs import writing
from .questions import opened
from .results import Result, announce


def facts(arguments: Namespace) -> Result:
    climate = files.read_climate(arguments.climate, arguments.scenario, baseline=arguments.baseline)
    if not (scenario := climate.attrs.get("scenario", arguments.scenario)):
        raise ValueError(f"{arguments.climate} does not state its scenario. Set --scenario.")
    emulator, inputs = opened(arguments, climate)
    axis = emulator.output.axis
    if axis is None or axis.labels is not None:
        raise ValueError("FACTS takes sea level over years, so the model must be fitted with --series.")
    day, (first, last) = day_in_year(axis.values), axis.values[[0, -1]]
    fitted = np.floor(axis.values) if day or not (axis.values % 1).any() else np.arange(np.ceil(first), last // 1 + 1)
    years = np.unique(arguments.years or fitted)
    t = np.union1d(years, [arguments.baseyear if fitted[0] <= arguments.baseyear <= fitted[-1] else fitted[0]])
    t = t + np.interp(t, fitted, axis.values % 1) if day else t
    projection = project(emulator, inputs, t=t, draws=max(len(climate), 2), random_state=arguments.seed)
    with writing(arguments, "output") as path:
        options = {name: getattr(arguments, name) for name in ("baseyear", "units", "offset")}
        files.write(projection, path, scenario=scenario, years=years, **options)
    announce(f"Wrote {len(climate):,} samples of {scenario}, from {years[0]:g} to {years[-1]:g}, to {arguments.output}")
    return {"output": arguments.output, "samples": len(climate), "scenario": scenario}, ""
