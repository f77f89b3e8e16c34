"""The scores of a set of held-out predictions, and the verdict on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd
from scipy import stats

from ..data.categories import listed
from ..data.field_values import FEW_OUTPUTS
from ..emulator.protocol import Axis
from .chance import FALSE_ALARM, Chance, risk_of_each
from .regions import regions
from .scores import interval_scores

# However many points there are, smaller faults than these are not worth a failure.
_COVERAGE_TOLERANCE = 0.08  # times √(level·(1 − level)): 1.7 points at 95%, 4 at 50%
_OUTPUT_TOLERANCE = 0.15  # of one output's coverage
_BIAS_TOLERANCE = 0.15  # predictive sds
_DISTANCE_TOLERANCE = 3.0  # times the expected Mahalanobis distance, either way
# With fewer trials than this, 95% intervals that cover 80% pass more often than not.
_ENOUGH = 30
# With fewer test runs, or groups, than this, so do those that cover 60%.
_LEAST_TESTS, _LEAST_GROUPS = 6, 8


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """What `check` found.

    Attributes
    ----------
    points : DataFrame
        A row per observed value: the prediction, its intervals, PIT, CRPS and log density.
    method : str
        Where the held-out values came from.
    mahalanobis : float
        Bastos & O'Hagan's distance over `mahalanobis_points` directions, whose number is its expected value.
    outliers : tuple of int
        Where the model's own runs were held out, the rows that it set aside as outliers. They are not scored.
    """

    points: pd.DataFrame
    levels: tuple[float, ...]
    method: str
    output: str
    mahalanobis: float
    mahalanobis_points: int
    time_name: str = "time"
    _chance: Chance | None = None
    _own_runs: bool = False
    _other_faults: tuple[str, ...] = ()
    _outputs: pd.Index | None = None
    _groups: tuple[int, str] | None = None
    outliers: tuple[int, ...] = ()

    @property
    def n_runs(self) -> int:
        """The times of one run count once."""
        return int(self.points["run"].nunique())

    @property
    def _allowed(self) -> Chance:
        basis = "The bands assume that the runs' errors are independent."
        return self._chance or Chance.if_independent(self.levels, self.n_runs, basis)

    @property
    def _distance_band(self) -> tuple[float, float]:
        low, high = self._allowed.distance
        return min(low, 1 / _DISTANCE_TOLERANCE) * self.mahalanobis_points, max(
            high, _DISTANCE_TOLERANCE
        ) * self.mahalanobis_points

    @property
    def _too_few(self) -> bool:
        if self._groups:
            return self._groups[0] < _LEAST_GROUPS
        return self._allowed.n_independent < _ENOUGH if self._own_runs else self.n_runs < _LEAST_TESTS

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """By level: coverage, the band in which it passes, mean width and mean interval score."""
        levels = np.array(self.levels)
        table = pd.DataFrame(
            [interval_scores(self.points, level).mean() for level in levels], pd.Index(levels, name="level")
        )
        (low, high), slack = self._allowed.coverage.T, _COVERAGE_TOLERANCE * np.sqrt(levels * (1 - levels))
        table.insert(1, "band_low", np.minimum(low, levels - slack).clip(0, 1))
        table.insert(2, "band_high", np.maximum(high, levels + slack).clip(0, 1))
        return table

    @cached_property
    def _normal_scores(self) -> pd.Series:
        scores = pd.Series(stats.norm.ppf(self.points["pit"].clip(1e-6, 1 - 1e-6)), self.points.index)
        return scores.groupby(self.points["run"]).mean()

    @cached_property
    def scores(self) -> pd.Series:
        """RMSE, CRPS and log score (−log density), all lower for better; bias, in sds; and the Mahalanobis distance."""
        points = self.points
        return pd.Series(
            {
                "rmse": np.sqrt(np.square(points["mean"] - points["observed"]).mean()),
                "crps": points["crps"].mean(),
                "log_score": -points["logpdf"].mean(),
                "bias": -self._normal_scores.mean(),
                "mahalanobis": self.mahalanobis,
            }
        )

    @cached_property
    def by_time(self) -> pd.DataFrame | None:
        """For curves: RMSE, CRPS, and coverage and width at each level, at each time."""
        return self._by("time") if "time" in self.points else None

    @cached_property
    def by_output(self) -> pd.DataFrame | None:
        """The same for each named output or cell. One that all the runs agree on is NaN."""
        if self._outputs is None:
            return None
        table = self._by("output")
        return table.reindex(range(len(self._outputs))).set_axis(self._outputs)

    def _by(self, column: str) -> pd.DataFrame:
        points = self.points
        columns = {"rmse": np.square(points["mean"] - points["observed"]), "crps": points["crps"]}
        for level in self.levels:
            found = interval_scores(points, level)
            columns |= {f"coverage_{level:g}": found["coverage"], f"width_{level:g}": found["width"]}
        table = pd.DataFrame(columns).groupby(points[column].cat.codes if column == "output" else points[column]).mean()
        return table.assign(rmse=np.sqrt(table["rmse"]))

    @cached_property
    def pit_ecdf(self) -> pd.DataFrame:
        """The PIT values' empirical distribution, with ArviZ's simultaneous 95% band for uniform ones."""
        from ..bayes.compat import uniform_ecdf_band

        grid, low, high = uniform_ecdf_band(self._allowed.n_independent, 1 - FALSE_ALARM)
        ecdf = np.searchsorted(np.sort(self.points["pit"]), grid, side="right") / len(self.points)
        return pd.DataFrame({"ecdf": ecdf, "band_low": low, "band_high": high}, pd.Index(grid, name="pit"))

    @cached_property
    def faults(self) -> list[str]:
        """What is wrong, in plain words. Where the runs are too few to tell, wide intervals are no fault."""
        faults, bias = list(self._other_faults), self.scores["bias"]
        if abs(bias) > max(_BIAS_TOLERANCE, self._bias_by_chance):
            faults.append(f"Predictions are biased: too {'high' if bias > 0 else 'low'} by {abs(bias):.2f} sd")
        for level, row in self.coverage[::-1].iterrows():
            if not row.band_low - 1e-12 <= row.coverage <= (1 if self._too_few else row.band_high) + 1e-12:
                direction = "narrow" if row.coverage < level else "wide"
                faults.append(f"{100 * level:g}% intervals cover {row.coverage:.0%}: too {direction}")
        faults += self._faults_by_output
        faults += self._faults_by_region
        low, high = self._distance_band
        if (self.mahalanobis < low and not self._too_few) or self.mahalanobis > high:
            size = "smaller" if self.mahalanobis < low else "larger"
            faults.append(f"Taken together, the errors are {size} than predicted: see the Mahalanobis distance")
        return faults

    @property
    def _faults_by_output(self) -> list[str]:
        """Among a few outputs, one that is far too narrow could hide behind the rest."""
        if self.by_output is None or not 1 < len(self.by_output) <= FEW_OUTPUTS:
            return []
        level, least = self.levels[-1], self._least_coverage(len(self.by_output), self.n_runs)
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
            if covers[mask].mean() < self._least_coverage(len(parts), self.points["run"][mask].nunique())
        ]

    def _least_coverage(self, n_parts: int, n_runs: int) -> float:
        """What each of so many parts must reach."""
        level, count = self.levels[-1], max(min(self._allowed.n_independent, n_runs), 2)
        return min(stats.binom.ppf(FALSE_ALARM / n_parts, count, level) / count, level - _OUTPUT_TOLERANCE)

    @property
    def _bias_by_chance(self) -> float:
        limit, count = self._allowed.bias, self._allowed.n_independent
        if limit is not None or count <= 2:
            return limit or np.inf
        return float(stats.t.isf(risk_of_each(self.levels) / 2, count - 1) * self._normal_scores.std() / np.sqrt(count))

    @property
    def passed(self) -> bool:
        """False also where the runs are too few to tell."""
        return not (self.faults or self._too_few)

    @property
    def verdict(self) -> str:
        notes = []
        if self._groups and self._groups[0] < _ENOUGH:
            count, kind = self._groups
            weak = ", so this check is weak" if self.passed else ""
            notes.append(f" The runs rest on {count} {kind}, which are all that it can judge by{weak}.")
        if self.outliers:
            notes.append(
                f" Row(s) {listed(self.outliers)}, counting from 0, contradict the runs around them, "
                "and were set aside as outliers."
            )
        return "".join([self._finding, *notes])

    @property
    def _finding(self) -> str:
        level, row = self.levels[-1], self.coverage.iloc[-1]
        found = f"{100 * level:g}% intervals cover {row.coverage:.0%}"
        if self.faults:
            unsaid = [] if any(fault.startswith(found) for fault in self.faults) else [found]
            return ". ".join([*self.faults, *unsaid]) + "."
        if self._groups and self._groups[0] < _ENOUGH:
            return f"{found}: too few {self._groups[1]} to tell." if self._too_few else f"{found}: no sign of a fault."
        if self._too_few:
            count = self._allowed.n_independent if self._own_runs else self.n_runs
            why = ", as runs that are hidden together count once" if count < self.n_runs else ""
            return f"{found}, but in only {count} separate trial(s){why}: too few runs to tell. Check on new runs."
        caveat = f" With only {self.n_runs} runs, this check is weak." if self.n_runs < _ENOUGH else ""
        if self._allowed.n_independent < _ENOUGH <= self.n_runs:
            caveat = (
                f" The errors move together, so chance allows {row.band_low:.0%} to {row.band_high:.0%}, "
                "and this check is weak."
            )
        return f"{found}: well calibrated, with no sign of bias.{caveat}"

    def _details(self) -> list[str]:
        scores, (low, high) = self.scores, self._distance_band
        return [
            f"{self.n_runs:,} runs, {self.method}. {self._allowed.basis}",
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


def with_fault(report: Report, fault: str) -> Report:
    return replace(report, _other_faults=(*report._other_faults, fault))  # noqa: SLF001  (not for users)


def normal_scores(report: Report) -> pd.Series:
    return report._normal_scores  # noqa: SLF001  (not for users)


def distance_band(report: Report) -> tuple[float, float]:
    return report._distance_band  # noqa: SLF001  (not for users)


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
