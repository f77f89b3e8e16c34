"""The scores of a set of held-out predictions, and the verdict on them."""

from dataclasses import dataclass
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd
from scipy import stats

from .scores import interval_scores

# The coverage levels and the bias share this chance of a false alarm.
_FALSE_ALARM = 0.05
# However many points there are, smaller faults than these are not worth a failure.
_COVERAGE_TOLERANCE = 0.08  # times √(level·(1 − level)): 1.7 points at 95%, 4 at 50%
_BIAS_TOLERANCE = 0.15  # predictive sds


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
        Bastos & O'Hagan's distance over `mahalanobis_points` points, whose number is its expected value.
    """

    points: pd.DataFrame
    levels: tuple[float, ...]
    method: str
    output: str
    mahalanobis: float
    mahalanobis_points: int
    time_name: str = "time"

    @property
    def n_runs(self) -> int:
        """The independent units. The times of one run count once."""
        return int(self.points["run"].nunique())

    @property
    def _risk(self) -> float:
        return _FALSE_ALARM / (len(self.levels) + 1)

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """By level: coverage, the band that chance allows it, mean width and mean interval score."""
        levels = np.array(self.levels)
        table = pd.DataFrame(
            [interval_scores(self.points, level).mean() for level in levels], pd.Index(levels, name="level")
        )
        low, high = stats.binom.interval(1 - self._risk, self.n_runs, levels)
        table.insert(1, "band_low", low / self.n_runs)
        table.insert(2, "band_high", high / self.n_runs)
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
        if "time" not in self.points:
            return None
        points = self.points
        columns = {"rmse": np.square(points["mean"] - points["observed"]), "crps": points["crps"]}
        for level in self.levels:
            found = interval_scores(points, level)
            columns |= {f"coverage_{level:g}": found["coverage"], f"width_{level:g}": found["width"]}
        table = pd.DataFrame(columns).groupby(points["time"]).mean()
        return table.assign(rmse=np.sqrt(table["rmse"]))

    @cached_property
    def pit_ecdf(self) -> pd.DataFrame:
        """The PIT values' empirical distribution, with ArviZ's simultaneous 95% band for uniform ones."""
        from ..bayes.compat import uniform_ecdf_band

        grid, low, high = uniform_ecdf_band(self.n_runs, 1 - _FALSE_ALARM)
        ecdf = np.searchsorted(np.sort(self.points["pit"]), grid, side="right") / len(self.points)
        return pd.DataFrame({"ecdf": ecdf, "band_low": low, "band_high": high}, pd.Index(grid, name="pit"))

    @cached_property
    def faults(self) -> list[str]:
        """What is wrong, in plain words."""
        faults, bias = [], self.scores["bias"]
        spread = max(self._normal_scores.std(), 1e-12)
        if self.n_runs > 2 and abs(bias) > max(
            _BIAS_TOLERANCE, stats.t.isf(self._risk / 2, self.n_runs - 1) * spread / np.sqrt(self.n_runs)
        ):
            faults.append(f"Predictions are biased: too {'high' if bias > 0 else 'low'} by {abs(bias):.2f} sd")
        for level, row in self.coverage[::-1].iterrows():
            outside = not row.band_low - 1e-12 <= row.coverage <= row.band_high + 1e-12
            if outside and abs(row.coverage - level) > _COVERAGE_TOLERANCE * np.sqrt(level * (1 - level)):
                direction = "narrow" if row.coverage < level else "wide"
                faults.append(f"{100 * level:g}% intervals cover {row.coverage:.0%}: too {direction}")
        return faults

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def verdict(self) -> str:
        if self.faults:
            return ". ".join(self.faults) + "."
        level, row = self.levels[-1], self.coverage.iloc[-1]
        caveat = f" With only {self.n_runs} runs, this check is weak." if self.n_runs < 30 else ""
        return f"{100 * level:g}% intervals cover {row.coverage:.0%}: well calibrated, with no sign of bias.{caveat}"

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *_details(self), self.coverage.to_string(float_format="{:.4g}".format)])

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self.verdict)}</b></p>{details_as_html(self)}"


def _details(report: Report) -> list[str]:
    scores = report.scores
    low, high = stats.chi2.interval(1 - _FALSE_ALARM, report.mahalanobis_points)
    return [
        f"{report.n_runs:,} runs, {report.method}.",
        f"RMSE {scores.rmse:.4g}, CRPS {scores.crps:.4g}, log score {scores.log_score:.3f}, "
        f"bias {scores.bias:+.2f} sd.",
        f"Mahalanobis distance {report.mahalanobis:.1f} on {report.mahalanobis_points:,} points "
        f"(normal errors: {low:.0f} to {high:.0f}).",
    ]


def details_as_html(report: Report) -> str:
    lines = "<br>".join(map(escape, _details(report)))
    return f"<p>{lines}</p>" + report.coverage.reset_index().to_html(float_format="{:.4g}".format, index=False)
