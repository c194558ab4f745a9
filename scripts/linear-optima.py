"""Writes test/fixtures/linear-optima.json: linear fits by SciPy, with each loss written out in NumPy."""
import json
from pathlib import Path

import numpy as np
from scipy import optimize, special

rng = np.random.default_rng(7)
n = 60
z = rng.normal(size=(n, 3)).round(3)
signal = z @ [1.0, -0.5, 0.25]
scales, offsets = np.array([1, 100, 0.01]), np.array([0, 2000, -1])
weights = rng.integers(1, 5, n).astype(float)
real = (signal + rng.standard_t(2, n)).round(3)
coin = (rng.random(n) < special.expit(2 * signal)).astype(float)
targets = {
    "real": real,
    "huge": real * 1e6,
    "tied": real.round(),
    "labels": 2 * coin - 1,
    "coin": coin,
    "counts": rng.poisson(np.exp(signal)).astype(float),
    "large": (np.exp(signal + 18) * rng.gamma(4, 0.25, n)).round(),
}
design = np.c_[np.ones(n), z]
share = weights / weights.sum()


def penalty(b, l2):
    return l2 / 2 * np.sum((b[1:] / scales) ** 2)


def piecewise(lines, t, l2):
    """The loss is the largest of some lines (slope, offset) in the output: a linear or quadratic program."""
    rows = np.vstack([np.c_[(slope * np.ones(n))[:, None] * design, -np.eye(n)] for slope, _ in lines(t)])
    limits = np.concatenate([-offset * np.ones(n) for _, offset in lines(t)])
    cost = np.r_[np.zeros(4), share]
    v = optimize.linprog(cost, rows, limits, bounds=(None, None), method="highs").x
    if l2:
        v = optimize.minimize(
            lambda v: cost @ v + penalty(v[:4], l2), v, method="SLSQP",
            jac=lambda v: cost + np.r_[0, l2 * v[1:4] / scales**2, np.zeros(n)],
            constraints={"type": "ineq", "fun": lambda v: limits - rows @ v, "jac": lambda v: -rows},
            options={"ftol": 1e-15, "maxiter": 5000}).x
    o = design @ v[:4]
    return share @ np.max([slope * o + offset for slope, offset in lines(t)], axis=0) + penalty(v[:4], l2)


def smooth(loss, t, l2, start):
    def objective(b):
        with np.errstate(all="ignore"):
            return np.nan_to_num(share @ loss(design @ b, t) + penalty(b, l2), nan=np.inf, posinf=np.inf)

    b = np.array(start, float)
    for _ in range(12):
        b = optimize.minimize(objective, b, method="Nelder-Mead", options={"xatol": 1e-12, "fatol": 0, "maxfev": 3000}).x
    return objective(b)


def probabilities(t):
    """Cross-entropy with every output held to [0, 1]."""
    def objective(b):
        o = np.clip(design @ b, 1e-300, 1 - 1e-16)
        return share @ -(special.xlogy(t, o) + special.xlog1py(1 - t, -o))

    inside = {"type": "ineq", "fun": lambda b: np.r_[design @ b, 1 - design @ b]}
    return optimize.minimize(objective, [0.5, 0, 0, 0], method="SLSQP", constraints=inside, options={"ftol": 1e-15}).fun


def hinge(a):
    return np.maximum(0, 1 - a)


def l1(t):
    return [(1, -t), (-1, t)]


PIECEWISE = [
    ("L1DistLoss()", ["real", "tied", "huge"], l1),
    ("QuantileLoss(0.9)", ["real", "tied"], lambda t: [(0.1, -0.1 * t), (-0.9, 0.9 * t)]),
    ("QuantileLoss(0.01)", ["real"], lambda t: [(0.99, -0.99 * t), (-0.01, 0.01 * t)]),
    ("ScaledLoss(L1DistLoss(), 3)", ["real"], lambda t: [(3, -3 * t), (-3, 3 * t)]),
    ("L1EpsilonInsLoss(0.5)", ["real", "tied"], lambda t: [(1, -t - 0.5), (-1, t - 0.5), (0, 0)]),
    ("L1HingeLoss()", ["labels"], lambda t: [(-t, 1), (0, 0)]),
    ("WeightedMarginLoss(L1HingeLoss(), 0.8)", ["labels"], lambda t: [(-t * (0.5 + 0.3 * t), 0.5 + 0.3 * t), (0, 0)]),
]
SMOOTH = [
    ("HuberLoss(1)", ["real", "huge"], lambda o, t: special.huber(1, o - t)),
    ("PseudoHuberLoss(1)", ["real", "huge"], lambda o, t: np.hypot(1, o - t) - 1),
    ("LogCoshLoss()", ["real", "huge"], lambda o, t: np.logaddexp(o - t, t - o) - np.log(2)),
    ("LogitDistLoss()", ["real"], lambda o, t: np.logaddexp(0, o - t) + np.logaddexp(0, t - o) - np.log(4)),
    *[(f"LPDistLoss({p})", ["real", "huge"], lambda o, t, p=p: abs(o - t) ** p) for p in (1.05, 1.5, 3)],
    ("L2EpsilonInsLoss(0.5)", ["real"], lambda o, t: np.maximum(0, abs(o - t) - 0.5) ** 2),
    ("ExpectileLoss(0.9)", ["real"], lambda o, t: (o - t) ** 2 * abs((o > t) - 0.9)),
    ("CauchyLoss(2)", ["real"], lambda o, t: 2 * np.log1p(((o - t) / 2) ** 2)),
    ("TukeyLoss(4)", ["real"], lambda o, t: 16 / 6 * (1 - np.maximum(0, 1 - ((o - t) / 4) ** 2) ** 3)),
    ("LogitMarginLoss()", ["labels"], lambda o, t: np.logaddexp(0, -o * t)),
    ("L2HingeLoss()", ["labels"], lambda o, t: hinge(o * t) ** 2),
    ("SmoothedL1HingeLoss(0.1)", ["labels"], lambda o, t: special.huber(0.1, hinge(o * t)) / 0.1),
    ("ModifiedHuberLoss()", ["labels"], lambda o, t: 2 * special.huber(2, hinge(o * t))),
    ("L2MarginLoss()", ["labels"], lambda o, t: (1 - o * t) ** 2),
    ("ExpLoss()", ["labels"], lambda o, t: np.exp(-o * t)),
    ("DWDMarginLoss(1)", ["labels"], lambda o, t: np.where(o * t <= 0.5, 1 - o * t, 1 / (4 * o * t))),
    ("LogitCrossEntropyLoss()", ["coin"], lambda o, t: np.logaddexp(0, o) - t * o),
    ("FocalLoss(2)", ["coin"], lambda o, t: special.expit(o * (1 - 2 * t)) ** 2 * np.logaddexp(0, o * (1 - 2 * t))),
    ("PoissonLoss()", ["counts", "large"], lambda o, t: np.exp(o) - t * o),
    ("GammaLoss()", ["large"], lambda o, t: o + t * np.exp(-o)),
    ("TweedieLoss(1.5)", ["counts", "large"], lambda o, t: 2 * np.exp(o / 2) + 2 * t * np.exp(-o / 2)),
]
STARTS = {"huge": [1e5, 1e6, -5e5, 2e5], "large": [18, 1, -0.5, 0.2]}

cases = [["CrossEntropyLoss()", "coin", 0, probabilities(coin)]]
for l2 in (0, 0.1):
    for name, keys, lines in PIECEWISE:
        cases += [[name, key, l2, piecewise(lines, targets[key], l2)] for key in keys if not (l2 and key == "huge")]
    for name, keys, loss in SMOOTH:
        for key in keys:
            cases.append([name, key, l2, smooth(loss, targets[key], l2, STARTS.get(key, [0.1, 1, -0.5, 0.2]))])

fixture = {
    "about": "Least objectives found by SciPy, from scripts/linear-optima.py. A case is [loss, targets, l2, objective].",
    "x": (z * scales + offsets).round(8).tolist(),
    "weights": weights.tolist(),
    "targets": {key: t.tolist() for key, t in targets.items()},
    "cases": cases,
}
(Path(__file__).parents[1] / "test/fixtures/linear-optima.json").write_text(json.dumps(fixture, separators=(",", ":")) + "\n")
