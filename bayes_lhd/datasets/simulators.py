"""Test functions from the computer-experiments literature, written from their formulas."""

from __future__ import annotations  # or `help` spells ArrayLike out

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.checks import generator, require_count
from .._runtime.types import Array, Seed


class Simulator(ABC):
    """A test function of named inputs: `borehole`, `piston` or `robot_arm`. Call it on runs × inputs.

    Attributes
    ----------
    name : str
        Its name in `bayes_lhd.datasets`.
    ranges : dict of str to (float, float)
        Each input's usual lowest and highest value, in the order of the columns.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> bl.datasets.piston.ranges["M"]
    (30, 60)
    """

    name: str
    ranges: dict[str, tuple[float, float]]

    @property
    def names(self) -> list[str]:
        """The inputs' names, in the order of the columns.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.datasets.piston.names
        ['M', 'S', 'V0', 'k', 'P0', 'Ta', 'T0']
        """
        return list(self.ranges)

    def __call__(self, X: ArrayLike) -> Array:
        """Run the simulator.

        Parameters
        ----------
        X : array-like of shape (n_runs, n_inputs)
            Columns are taken by position, in the order of `names`.

        Returns
        -------
        ndarray of shape (n_runs,)
            The output of each run.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.datasets.robot_arm([[0, 0, 0, 0, 1, 1, 0.5, 0.5]]).tolist()
        [3.0]
        """
        X = np.asarray(X, dtype=float)
        if X.ndim != 2 or X.shape[1] != len(self.ranges):
            raise ValueError(f"{self.name} takes runs × {len(self.ranges)} inputs {self.names}; got {X.shape}.")
        return self._evaluate(X)

    def sample(self, n: int, random_state: Seed = None) -> tuple[Array, Array]:
        """Run the simulator at random points.

        Parameters
        ----------
        n : int
            The number of runs.
        random_state : int or numpy.random.Generator, optional
            The seed of the points.

        Returns
        -------
        X : ndarray of shape (n, n_inputs)
            Uniform over `ranges`.
        y : ndarray of shape (n,)
            The output of each run.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.borehole.sample(40, random_state=0)
        >>> X.shape, y.shape
        ((40, 8), (40,))
        """
        require_count("n", n)
        low, high = np.array(list(self.ranges.values())).T
        X = low + (high - low) * generator(random_state).random((n, len(low)))
        return X, self(X)

    def __repr__(self) -> str:
        return f"<Simulator {self.name} of {', '.join(self.names)}>"

    @abstractmethod
    def _evaluate(self, X: Array) -> Array: ...


class _Borehole(Simulator):
    """The flow of water through a borehole between two aquifers.

    Like every `Simulator`, it also has `names`, `ranges` and `sample`.

    Parameters
    ----------
    X : array-like of shape (n_runs, 8)
        The borehole's radius `rw` and radius of influence `r`; the transmissivity and head of the upper aquifer, `Tu`
        and `Hu`, and of the lower, `Tl` and `Hl`; and the borehole's length `L` and hydraulic conductivity `Kw`.

    Returns
    -------
    ndarray of shape (n_runs,)
        The flow in m³/yr.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, y = bl.datasets.borehole.sample(30, random_state=0)
    >>> X.shape, bl.datasets.borehole(X[:5]).shape
    ((30, 8), (5,))
    """

    name = "borehole"
    ranges = {
        "rw": (0.05, 0.15),
        "r": (100, 50_000),
        "Tu": (63_070, 115_600),
        "Hu": (990, 1110),
        "Tl": (63.1, 116),
        "Hl": (700, 820),
        "L": (1120, 1680),
        "Kw": (9855, 12_045),
    }

    def _evaluate(self, X: Array) -> Array:
        rw, r, Tu, Hu, Tl, Hl, L, Kw = X.T
        log_ratio = np.log(r / rw)
        return 2 * np.pi * Tu * (Hu - Hl) / (log_ratio * (1 + Tu / Tl) + 2 * L * Tu / (rw**2 * Kw))


class _Piston(Simulator):
    """The time that a piston takes for one cycle in its cylinder.

    Like every `Simulator`, it also has `names`, `ranges` and `sample`.

    Parameters
    ----------
    X : array-like of shape (n_runs, 7)
        The piston's mass `M` and area `S`, the initial gas volume `V0`, the spring coefficient `k`, the atmospheric
        pressure `P0`, and the temperatures of the air, `Ta`, and of the filling gas, `T0`.

    Returns
    -------
    ndarray of shape (n_runs,)
        The cycle time in seconds.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, y = bl.datasets.piston.sample(30, random_state=0)
    >>> X.shape, bl.datasets.piston(X[:5]).shape
    ((30, 7), (5,))
    """

    name = "piston"
    ranges = {
        "M": (30, 60),
        "S": (0.005, 0.02),
        "V0": (0.002, 0.01),
        "k": (1000, 5000),
        "P0": (90_000, 110_000),
        "Ta": (290, 296),
        "T0": (340, 360),
    }

    def _evaluate(self, X: Array) -> Array:
        M, S, V0, k, P0, Ta, T0 = X.T
        force = P0 * S + 19.62 * M - k * V0 / S
        gas = P0 * V0 * Ta / T0
        volume = S / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
        return 2 * np.pi * np.sqrt(M / (k + S**2 * gas / volume**2))


class _RobotArm(Simulator):
    """The reach of a robot arm with four segments in a plane.

    Like every `Simulator`, it also has `names`, `ranges` and `sample`.

    Parameters
    ----------
    X : array-like of shape (n_runs, 8)
        The joints' angles `theta1` to `theta4`, in radians, and the segments' lengths `L1` to `L4`.

    Returns
    -------
    ndarray of shape (n_runs,)
        The distance from the shoulder to the end of the arm.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, y = bl.datasets.robot_arm.sample(30, random_state=0)
    >>> X.shape, bl.datasets.robot_arm(X[:5]).shape
    ((30, 8), (5,))
    """

    name = "robot_arm"
    ranges = {f"theta{i}": (0.0, 2 * np.pi) for i in range(1, 5)} | {f"L{i}": (0.0, 1.0) for i in range(1, 5)}

    def _evaluate(self, X: Array) -> Array:
        directions, lengths = np.cumsum(X.T[:4], axis=0), np.ascontiguousarray(X.T[4:])
        return np.abs((lengths * np.exp(1j * directions)).sum(axis=0))


borehole, piston, robot_arm = _Borehole(), _Piston(), _RobotArm()
