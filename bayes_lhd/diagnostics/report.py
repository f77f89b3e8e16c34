"""The scores of a set of held-out predictions, and the verdict on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd

from ..data.categories import listed
from ..data.outputs.field_values import FEW_OUTPUTS
from ..emulator.protocol import Axis
from .bands import FALSE_ALARM, Bands
from .scores import interval_scores, normal_scores, regions

# With fewer independent runs than this, 95% intervals that cover 80% pass more often than not.
_ENOUGH = 30
# With fewer test runs, or groups, than this, so do those that cover 60%.
_LEAST_TESTS, _LEAST_GROUPS = 6, 8


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """The scores of held-out predictions and the verdict on them, as `check` returns them.

    Attributes
    ----------
    points : DataFrame
        A row per observed value: its `run`, any `time` or `output`, the prediction, its intervals, PIT, CRPS and log
        density.
    levels : tuple of float
        Of the intervals that were checked.
    method : str
        Where the held-out values came from.
    output : str
        The output's name.
    mahalanobis : float
        Bastos & O'Hagan's distance.
    mahalanobis_points : int
        The number of directions in that distance, which is its expected value.
    time_name : str
        The name of a curve's axis.
    outliers : tuple of int
        Where the model's own runs were held out, the rows that it set aside as outliers, counting from 0. They are not
        scored.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, y = bl.datasets.borehole.sample(30, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, y)
    >>> report = bl.diagnostics.check(gp, *bl.datasets.borehole.sample(40, random_state=1))
    >>> report.method, len(report.points)
    ('test data', 40)
    """

    points: pd.DataFrame
    levels: tuple[float, ...]
    method: str
    output: str
    mahalanobis: float
    mahalanobis_points: int
    time_name: str = "time"
    _known_bands: Bands | None = None
    _cross_validated: bool = False
    _other_faults: tuple[str, ...] = ()
    _outputs: pd.Index | None = None
    _groups: tuple[int, str] | None = None
    outliers: tuple[int, ...] = ()

    @property
    def n_runs(self) -> int:
        """How many runs were scored.

        Returns
        -------
        int
            The times or outputs of one run count once.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> import numpy as np
        >>> standard_normal = bl.Predictive(np.zeros((1, 40)), np.ones((1, 40)))
        >>> report = bl.diagnostics.check(standard_normal, y=np.linspace(-6, 6, 40))
        >>> report.n_runs
        40
        """
        return int(self.points["run"].nunique())

    @cached_property
    def _bands(self) -> Bands:
        basis = "The bands assume that the runs' errors are independent."
        return self._known_bands or Bands.if_independent(self.levels, self.n_runs, basis)

    @property
    def _too_few(self) -> bool:
        if self._groups:
            return self._groups[0] < _LEAST_GROUPS
        return self._bands.n_independent < _ENOUGH if self._cross_validated else self.n_runs < _LEAST_TESTS

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """How often the intervals hold the observations.

        Returns
        -------
        DataFrame of shape (n_levels, 5)
            By level: `coverage`, the `band_low` and `band_high` between which it passes, and the mean `width` and
            `interval_score`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> import numpy as np
        >>> standard_normal = bl.Predictive(np.zeros((1, 40)), np.ones((1, 40)))
        >>> report = bl.diagnostics.check(standard_normal, y=np.linspace(-6, 6, 40))
        >>> report.coverage.loc[0.95, "coverage"].item()
        0.3
        """
        levels = np.array(self.levels)
        table = pd.DataFrame(
            [interval_scores(self.points, level).mean() for level in levels], pd.Index(levels, name="level")
        )
        low, high = self._bands.coverage_band()
        table.insert(1, "band_low", low)
        table.insert(2, "band_high", high)
        return table

    @cached_property
    def scores(self) -> pd.Series:
        """The overall scores.

        Returns
        -------
        Series of shape (5,)
            `rmse`, `crps` and `log_score` (−log density), all lower for better; `bias`, in sds; and the `mahalanobis`
            distance.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> import numpy as np
        >>> standard_normal = bl.Predictive(np.zeros((1, 40)), np.ones((1, 40)))
        >>> report = bl.diagnostics.check(standard_normal, y=np.linspace(-6, 6, 40))
        >>> report.scores.index.tolist()
        ['rmse', 'crps', 'log_score', 'bias', 'mahalanobis']
        """
        points = self.points
        return pd.Series(
            {
                "rmse": np.sqrt(np.square(points["mean"] - points["observed"]).mean()),
                "crps": points["crps"].mean(),
                "log_score": -points["logpdf"].mean(),
                "bias": -normal_scores(points).mean(),
                "mahalanobis": self.mahalanobis,
            }
        )

    @cached_property
    def by_time(self) -> pd.DataFrame | None:
        """The scores at each time of a curve.

        Returns
        -------
        DataFrame of shape (n_times, 2 + 2·n_levels), or None
            RMSE, CRPS, and coverage and width at each level. None unless the output is a curve.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> import numpy as np
        >>> curves = bl.Predictive(np.zeros((1, 20, 3)), np.ones((1, 20, 3)))
        >>> report = bl.diagnostics.check(curves, y=np.ones((20, 3)), levels=[0.9])
        >>> list(report.by_time), len(report.by_time)
        (['rmse', 'crps', 'coverage_0.9', 'width_0.9'], 3)
        """
        return self._by("time") if "time" in self.points else None

    @cached_property
    def by_output(self) -> pd.DataFrame | None:
        """The scores of each named output or cell.

        Returns
        -------
        DataFrame of shape (n_outputs, 2 + 2·n_levels), or None
            As `by_time`, with NaN for an output that all the runs agree on. None unless there are several outputs.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(30, random_state=0)
        >>> Y = Y[[2100, 2300]].set_axis(["early", "late"], axis=1)
        >>> model = bl.MultiOutputEmulator(random_state=0, progressbar=False).fit(X[:20], Y[:20])
        >>> bl.diagnostics.check(model, X[20:], Y[20:]).by_output.index.tolist()
        ['early', 'late']
        """
        if self._outputs is None:
            return None
        table = self._by("output")
        return table.reindex(range(len(self._outputs))).set_axis(self._outputs)

    def _by(self, column: str) -> pd.DataFrame:
        points = self.points
        columns = {"rmse": np.square(points["mean"] - points["observed"]), "crps": points["crps"]}
        for level in self.levels:
            intervals = interval_scores(points, level)
            columns |= {f"coverage_{level:g}": intervals["coverage"], f"width_{level:g}": intervals["width"]}
        table = pd.DataFrame(columns).groupby(points[column].cat.codes if column == "output" else points[column]).mean()
        return table.assign(rmse=np.sqrt(table["rmse"]))

    @cached_property
    def pit_ecdf(self) -> pd.DataFrame:
        """The empirical distribution of the probability integral transform (PIT), which should be uniform.

        Returns
        -------
        DataFrame of shape (n_grid, 3)
            By PIT value: the `ecdf`, and ArviZ's simultaneous 95% band for uniform values.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> import numpy as np
        >>> standard_normal = bl.Predictive(np.zeros((1, 40)), np.ones((1, 40)))
        >>> report = bl.diagnostics.check(standard_normal, y=np.linspace(-6, 6, 40))
        >>> list(report.pit_ecdf)
        ['ecdf', 'band_low', 'band_high']
        """
        from ..bayes.compat import uniform_ecdf_band

        grid, low, high = uniform_ecdf_band(self._bands.n_independent, 1 - FALSE_ALARM)
        ecdf = np.searchsorted(np.sort(self.points["pit"]), grid, side="right") / len(self.points)
        return pd.DataFrame({"ecdf": ecdf, "band_low": low, "band_high": high}, pd.Index(grid, name="pit"))

    @cached_property
    def faults(self) -> list[str]:
        """What is wrong, in plain words.

        Returns
        -------
        list of str
            Where the runs are too few to tell, wide intervals are no fault.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> import numpy as np
        >>> standard_normal = bl.Predictive(np.zeros((1, 40)), np.ones((1, 40)))
        >>> report = bl.diagnostics.check(standard_normal, y=np.linspace(-6, 6, 40))
        >>> report.faults[0]
        '95% intervals cover 30%: too narrow'
        """
        faults, bias = list(self._other_faults), self.scores["bias"]
        if abs(bias) > self._bands.largest_bias(normal_scores(self.points)):
            faults.append(f"Predictions are biased: too {'high' if bias > 0 else 'low'} by {abs(bias):.2f} sd")
        for level, row in self.coverage[::-1].iterrows():
            if not row.band_low - 1e-12 <= row.coverage <= (1 if self._too_few else row.band_high) + 1e-12:
                direction = "narrow" if row.coverage < level else "wide"
                faults.append(f"{100 * level:g}% intervals cover {row.coverage:.0%}: too {direction}")
        faults += self._faults_by_output
        faults += self._faults_by_region
        low, high = distance_band(self)
        if (self.mahalanobis < low and not self._too_few) or self.mahalanobis > high:
            size = "smaller" if self.mahalanobis < low else "larger"
            faults.append(f"Taken together, the errors are {size} than predicted: see the Mahalanobis distance")
        return faults

    @property
    def _faults_by_output(self) -> list[str]:
        """Among a few outputs, one that is far too narrow could hide behind the rest."""
        if self.by_output is None or not 1 < len(self.by_output) <= FEW_OUTPUTS:
            return []
        level, least = self.levels[-1], self._bands.least_coverage(len(self.by_output), self.n_runs)
        return [
            f"For {name!r}, {100 * level:g}% intervals cover {share:.0%}: too narrow"
            for name, share in self.by_output[f"coverage_{level:g}"].items()
            if share < least
        ]

    @property
    def _faults_by_region(self) -> list[str]:
        if not ("time" in self.points or (self.by_output is not None and len(self.by_output) > FEW_OUTPUTS)):
            return []
        level, parts = self.levels[-1], dict(regions(self.points, self.time_name))
        covers = interval_scores(self.points, level)["coverage"]
        return [
            f"{words}, {100 * level:g}% intervals cover {covers[mask].mean():.0%}: too narrow"
            for words, mask in parts.items()
            if covers[mask].mean() < self._bands.least_coverage(len(parts), self.points["run"][mask].nunique())
        ]

    @property
    def passed(self) -> bool:
        """Whether the intervals can be trusted.

        Returns
        -------
        bool
            False if there are `faults`, and also where the runs are too few to tell.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> import numpy as np
        >>> standard_normal = bl.Predictive(np.zeros((1, 40)), np.ones((1, 40)))
        >>> report = bl.diagnostics.check(standard_normal, y=np.linspace(-6, 6, 40))
        >>> report.passed
        False
        """
        return not (self.faults or self._too_few)

    @property
    def verdict(self) -> str:
        """The outcome in words.

        Returns
        -------
        str
            The `faults`, or that there are none; and whether the check is weak, or leaves outliers out.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> import numpy as np
        >>> standard_normal = bl.Predictive(np.zeros((1, 40)), np.ones((1, 40)))
        >>> report = bl.diagnostics.check(standard_normal, y=np.linspace(-6, 6, 40))
        >>> "too narrow" in report.verdict
        True
        """
        notes = []
        if self._groups and self._groups[0] < _ENOUGH:
            count, kind = self._groups
            weak = ", so this check is weak" if self.passed else ""
            notes.append(f" The runs form only {count} {kind}{weak}.")
        if self.outliers:
            notes.append(
                f" Row(s) {listed(self.outliers)}, counting from 0, contradict the runs around them, "
                "and were set aside as outliers."
            )
        return "".join([self._conclusion, *notes])

    @property
    def _conclusion(self) -> str:
        level, row = self.levels[-1], self.coverage.iloc[-1]
        covered = f"{100 * level:g}% intervals cover {row.coverage:.0%}"
        if self.faults:
            unsaid = [] if any(fault.startswith(covered) for fault in self.faults) else [covered]
            return ". ".join([*self.faults, *unsaid]) + "."
        if self._groups and self._groups[0] < _ENOUGH:
            return (
                f"{covered}: too few {self._groups[1]} to tell." if self._too_few else f"{covered}: no sign of a fault."
            )
        if self._too_few:
            count = self._bands.n_independent if self._cross_validated else self.n_runs
            why = ", as runs that are hidden together count once" if count < self.n_runs else ""
            return f"{covered}, but in only {count} independent run(s){why}: too few runs to tell. Check on new runs."
        caveat = f" With only {self.n_runs} runs, this check is weak." if self.n_runs < _ENOUGH else ""
        if self._bands.n_independent < _ENOUGH <= self.n_runs:
            caveat = (
                f" The errors move together, so chance allows {row.band_low:.0%} to {row.band_high:.0%}, "
                "and this check is weak."
            )
        return f"{covered}: well calibrated, with no sign of bias.{caveat}"

    def _details(self) -> list[str]:
        scores, (low, high) = self.scores, distance_band(self)
        return [
            f"{self.n_runs:,} runs, {self.method}. {self._bands.basis}",
            f"RMSE {scores.rmse:.4g}, CRPS {scores.crps:.4g}, log score {scores.log_score:.3f}, "
            f"bias {scores.bias:+.2f} sd.",
            f"Mahalanobis distance {self.mahalanobis:.1f} in {self.mahalanobis_points:,} directions "
            f"(passes from {low:.1f} to {high:.1f}).",
        ]

    def __repr__(self) -> str:
        tables = (table.to_string(float_format="{:.4g}".format) for table in _tables(self))
        return "\n".join([self.verdict, *self._details(), *tables])

    def _repr_html_(self) -> str:
        tables = (table.reset_index().to_html(float_format="{:.4g}".format, index=False) for table in _tables(self))
        return (
            f"<p><b>{escape(self.verdict)}</b></p><p>{'<br>'.join(map(escape, self._details()))}</p>{''.join(tables)}"
        )


def narrow_intervals(report: Report) -> list[str]:
    """Those of its faults."""
    return [fault for fault in report.faults if fault.endswith("too narrow")]


def with_fault(report: Report, fault: str) -> Report:
    return replace(report, _other_faults=(*report._other_faults, fault))  # noqa: SLF001  (not for users)


def distance_band(report: Report) -> tuple[float, float]:
    return report._bands.distance_band(report.mahalanobis_points)  # noqa: SLF001  (not for users)


def with_outputs(report: Report, axis: Axis | None) -> Report:
    """Until here, an output's position has stood for a time."""
    if axis is None or axis.labels is None:
        return report
    outputs = pd.Categorical.from_codes(report.points["time"].astype(int), axis.labels.to_flat_index())
    points = report.points.rename(columns={"time": "output"}).assign(output=outputs)
    return replace(report, points=points, _outputs=axis.labels)


def _tables(report: Report) -> list[pd.DataFrame]:
    if report.by_output is None or len(report.by_output) > FEW_OUTPUTS:
        return [report.coverage]
    shown = ["rmse", "crps", *(f"{name}_{report.levels[-1]:g}" for name in ("coverage", "width"))]
    return [report.coverage, report.by_output[shown]]
