"""Test functions on the unit cube that are not in the suite, so that a default tuned to the suite shows it."""

import numpy as np


def _within(X, *ranges):
    low, high = np.transpose(ranges)
    return (low + X * (high - low)).T


def circuit(X):
    b1, b2, f, c1, c2, gain = _within(X, (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
    load = gain * (c2 + 9)
    return ((12 * b2 / (b1 + b2) + 0.74) * load + 11.35 * f + 0.74 * f * load / c1) / (load + f)


def wing_weight(X):
    ranges = (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500)
    area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint = _within(X, *ranges, (0.025, 0.08))
    cosine = np.cos(np.radians(sweep))
    frame = 0.036 * area**0.758 * fuel**0.0035 * (aspect / cosine**2) ** 0.6 * pressure**0.006 * taper**0.04
    return frame * (100 * thickness / cosine) ** -0.3 * (load * weight) ** 0.49 + area * paint


def screening(X):
    x = X.T - 0.5
    slopes = np.array([0, 0.05, 0.08, 0, 1, -0.03, 0.03, 0, -0.09, -0.01, -0.07, 0, 0, -0.04, 0.06, 0, -0.01, -0.03])
    curved = 5 * x[11] / (1 + x[0]) + 5 * (x[3] - x[19]) ** 2 + 40 * x[18] ** 3 - 5 * x[18] + 0.25 * x[12] ** 2
    return curved + slopes @ x[:18]


def curved_eight(X):
    x = X.T
    bowl = 4 * (x[0] - 2 + 8 * x[1] - 8 * x[1] ** 2) ** 2 + (3 - 4 * x[1]) ** 2
    logs = sum((i + 1) * np.log1p(x[2 : i + 1].sum(axis=0)) for i in range(3, 8))
    return bowl + 16 * np.sqrt(x[2] + 1) * (2 * x[2] - 1) ** 2 + logs


def park(X):
    a, b, c, d = X.T
    return (np.sqrt(a * a + (b + c * c) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def deflection(X):
    stiffness, side, down, width, depth = _within(X, (2.5e7, 3.3e7), (200, 800), (700, 1300), (1, 4), (1, 4))
    return 4e6 / (stiffness * width * depth) * np.hypot(down / depth**2, side / width**2)


def spill(X):
    mass, diffusion, place, delay = _within(X, (7, 13), (0.02, 0.12), (0.01, 3), (20, 39))
    first = np.exp(-(2.5**2) / (160 * diffusion)) / np.sqrt(40 * diffusion)
    second = np.exp(-((2.5 - place) ** 2) / (4 * diffusion * (40 - delay))) / np.sqrt(diffusion * (40 - delay))
    return mass * (first + second)


def growth(X):
    start, time, rate = _within(X, (0.01, 1), (0, 3), (0.5, 3))
    return start * np.exp(rate * time) / (1 + start * np.expm1(rate * time))


def kinks(X):
    weights = np.arange(X.shape[1]) / 2
    return np.prod((np.abs(4 * X - 1.5) + weights) / (1 + weights), axis=1)


def tilted_box(X):
    turned = (X - 0.5) @ np.linalg.qr(np.random.default_rng(0).normal(size=(X.shape[1],) * 2))[0]
    return (np.abs(turned) < 0.33).all(axis=1) + 0.3 * X[:, 0]


def shelves(X):
    return (X[:, 0] > 0.3) * (1 + (X[:, 1] > 0.65) * X[:, 2]) + 0.5 * X[:, 3] * X[:, 4]


def waves(X):
    rates = np.random.default_rng(1).normal(0, 5, (X.shape[1], 5))
    return np.sin(X @ rates + np.arange(5)).sum(axis=1)


def crater(X):
    radius = np.hypot(X[:, 0] - 0.45, X[:, 1] - 0.55)
    return np.exp(-(((radius - 0.3) / 0.07) ** 2)) - 0.6 * np.exp(-((radius / 0.2) ** 2))


def ribbon(X):
    return np.exp(-(((X[:, 1] - 0.5 - 0.25 * np.sin(2 * np.pi * X[:, 0] ** 2)) / 0.06) ** 2)) * X[:, 0]


def twisted(X):
    return np.exp(X[:, 0]) * np.sin(13 * (X[:, 0] - 0.6) ** 2) * np.exp(-X[:, 1]) * np.sin(7 * X[:, 1])


def chirp(X):
    x = 0.5 + 2 * X[:, 0]
    return np.sin(10 * np.pi * x) / (2 * x) + (x - 1) ** 4


def two_hills(X):
    return np.exp(-30 * np.square(X - 0.25).sum(axis=1)) + 1.5 * np.exp(-12 * np.square(X - 0.7) @ np.array([1, 4, 2]))


def outbreak(X):
    a, b, c, d, e, f, g, h = _within(
        X, (0.1, 0.4), (0.1, 0.4), (0.05, 0.2), (0.41, 1), (0.03, 0.17), (0.08, 0.21), (0.25, 0.5), (0.08, 0.7)
    )
    return (a + b * d * e / g + c * h / f) / (e + h)


def tipping(X):
    return 2 * X[:, 2] + np.tanh(12 * (X[:, :4] @ np.array([1, 0.7, -0.5, 0.3]) - 0.8)) * (1 + X[:, 4])


def many_small(X):
    weights = 0.85 ** np.arange(X.shape[1])
    return np.sin(3 * X + np.arange(X.shape[1])) @ weights + X[:, 0] * X[:, 1]


INPUTS = {
    circuit: 6,
    wing_weight: 10,
    screening: 20,
    curved_eight: 8,
    park: 4,
    deflection: 5,
    spill: 4,
    growth: 3,
    kinks: 12,
    tilted_box: 3,
    shelves: 5,
    waves: 2,
    crater: 2,
    ribbon: 2,
    twisted: 2,
    chirp: 1,
    two_hills: 3,
    outbreak: 8,
    tipping: 7,
    many_small: 30,
}


def tipping_time(X):
    return 0.2 + 0.5 * X[:, [0]] + 0.15 * X[:, [1]] ** 2 + 0.1 * np.sin(4 * X[:, [2]])


def collapsing(X, t):
    return (1 + X[:, [1]]) / (1 + np.exp((tipping_time(X) - t) / 0.02)) + (0.5 * X[:, [2]] - 0.2) * t


def epidemic(X, t):
    """The infected, in 100 days."""
    susceptible, infected, curves = np.full(len(X), 1e5), 10 + 90 * X[:, 2], []
    for _ in range(400):
        curves.append(infected)
        new = (0.3 + 0.5 * X[:, 0]) * susceptible * infected / 4e5
        susceptible, infected = susceptible - new, infected + new - (0.1 + 0.1 * X[:, 1]) * infected / 4
    return np.transpose(curves)[:, np.round(399 * t).astype(int)]


def melting(X, t):
    return np.maximum(1 + X[:, [1]] - t * (1 + 3 * X[:, [0]]) - t**2 * X[:, [2]], 0)


def ringing(X, t):
    return np.exp(-(1 + 3 * X[:, [0]]) * t) * np.cos((8 + 8 * X[:, [1]]) * t + X[:, [2]])


CURVES = (collapsing, epidemic, melting, ringing)


def rolling(X):
    return np.sin(5 * X[:, 0]) + 2 * (X[:, 1] - 0.3) ** 2 + X[:, 0] * X[:, 2]


def floored(X):
    return 10 * np.maximum(rolling(X) - 0.8, 0)


_EAST, _NORTH = (part.ravel() for part in np.meshgrid(np.linspace(0, 1, 16), np.linspace(0, 1, 12)))


def distance_to_front(X):
    return _EAST - 0.2 - 0.5 * X[:, [0]] - 0.2 * X[:, [1]] * np.sin(3 * _NORTH)


def moving_front(X):
    return np.tanh(distance_to_front(X) / 0.02) * (1 + 0.5 * X[:, [2]]) + _NORTH * X[:, [1]]


def ice_cap(X):
    return (1 + X[:, [1]]) * np.maximum(
        0.2 + 0.25 * X[:, [0]] - np.hypot(_EAST - 0.4 - 0.2 * X[:, [2]], _NORTH - 0.5), 0
    )
