"""Writes test/fixtures/linear-options.json: offsets, l1, bounds, chosen penalties and softmax by scikit-learn and SciPy."""
import json
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from scipy import optimize, special
from sklearn import linear_model as lm

rng = np.random.default_rng(14)
n, p = 80, 6
z = rng.normal(size=(n, p))
z[:, 1:] += 0.6 * z[:, :-1]
x = (z * [1, 10, 0.3, 1, 2, 1] + [0, 50, -1, 0, 3, 0]).round(3)
signal = z @ [1, -0.7, 0.5, 0, 0, 0.05]
wide = rng.normal(size=(14, 40)).round(2) * rng.choice([1, 4], 40)
weights = rng.integers(1, 4, n).astype(float)
offset = np.log(rng.uniform(0.5, 4, n)).round(3)
data = {
    "x": x,
    "wide": wide,
    "weights": weights,
    "offset": offset,
    "real": (signal + rng.standard_t(3, n)).round(3),
    "labels": 2.0 * (rng.random(n) < special.expit(signal)) - 1,
    "counts": rng.poisson(np.exp(signal / 2 + offset)).astype(float),
    "classes": np.argmax(np.c_[signal, -signal, z[:, 3]] + rng.gumbel(size=(n, 3)), axis=1),
    "few": (wide[:, :4] @ [2, -1, 1, 0.5] + 7 * rng.normal(size=14)).round(3),
}
real, labels, counts, classes, few = (data[key] for key in ["real", "labels", "counts", "classes", "few"])
share = weights / weights.sum()
design = np.c_[np.ones(n), x]
lower, upper = np.array([0, -0.03, 0, 0, -np.inf, 0.1]), np.array([0.6, np.inf, np.inf, np.inf, 0.01, 1.1])
bounds = {"lower": lower, "upper": upper}
cases = []


def add(name, y, options, coef, intercept, tolerance, features="x"):
    """An option whose value is the name of some data stands for those."""
    cases.append(dict(name=name, x=features, y=y, options=options, coef=np.ravel(coef), intercept=np.ravel(intercept), tolerance=tolerance))


def piecewise(lines, l1, low, high):
    """The linear program for a loss that is the largest of some lines (slope, constant) in the output."""
    eye, none = np.eye(p), np.zeros((p, n))
    rows = [np.c_[(slope * np.ones(n))[:, None] * design, -np.eye(n), none.T] for slope, _ in lines]
    rows += [np.c_[np.zeros(p), sign * eye, none, -eye] for sign in (1, -1)]
    limits = np.concatenate([-constant * np.ones(n) for _, constant in lines] + [np.zeros(2 * p)])
    box = [(None, None), *zip(low, high), *[(None, None)] * (n + p)]
    found = optimize.linprog(np.r_[np.zeros(1 + p), share, np.full(p, l1)], np.vstack(rows), limits, bounds=box, method="highs-ds")
    return found.x[1 : 1 + p], found.x[0]


def smooth(value_and_slope, l1, low, high, outputs=1):
    """L-BFGS-B on standardised coefficients, each split into a positive and a negative part."""
    spread = np.repeat(x.std(0), outputs)
    centred = x - x.mean(0)
    low, high = np.repeat(low, outputs) * spread, np.repeat(high, outputs) * spread

    def split(v):
        return ((v[outputs : outputs + spread.size] - v[outputs + spread.size :]) / spread).reshape(p, outputs), v[:outputs]

    def objective(v):
        coef, middle = split(v)
        value, slope = value_and_slope(centred @ coef + middle)
        by_coef = (centred.T @ (share[:, None] * slope)).ravel()
        total = share @ value.ravel() + l1 * np.sum(v[outputs:] / np.tile(spread, 2))
        return total, np.r_[share @ slope, (l1 + by_coef) / spread, (l1 - by_coef) / spread]

    box = [(None, None)] * outputs + [*zip(low.clip(0), high.clip(0)), *zip((-high).clip(0), (-low).clip(0))]
    found = optimize.minimize(objective, np.zeros(len(box)), jac=True, bounds=box, method="L-BFGS-B", options=dict(ftol=0, gtol=1e-13, maxcor=50))
    coef, middle = split(found.x)
    return coef, middle - x.mean(0) @ coef


def softmax(outputs):
    hot = np.eye(3)[classes]
    return -(hot * special.log_softmax(outputs, 1)).sum(1), special.softmax(outputs, 1) - hot


def huber(outputs):
    return special.huber(1, outputs - real[:, None]), (outputs - real[:, None]).clip(-1, 1)


def logistic(outputs):
    return np.logaddexp(0, -labels[:, None] * outputs), -labels[:, None] * special.expit(-labels[:, None] * outputs)


def poisson(outputs):
    shifted = outputs + offset[:, None]
    return np.exp(shifted) - counts[:, None] * shifted, np.exp(shifted) - counts[:, None]


# scikit-learn halves the squared error.
exact = dict(tol=1e-15, max_iter=10**6)
for l1, l2 in [(0.3, 0), (0.3, 0.5), (50, 0)]:
    fit = lm.ElasticNet(alpha=(l1 + l2) / 2, l1_ratio=l1 / (l1 + l2), **exact).fit(x, real, sample_weight=weights)
    add(f"ElasticNet, l1 {l1} and l2 {l2}", "real", dict(l1=l1, l2=l2, weights="weights"), fit.coef_, fit.intercept_, 1e-9)
fit = lm.Lasso(alpha=0.1, **exact).fit(wide, few)
add("Lasso, wide", "few", dict(l1=0.2), fit.coef_, fit.intercept_, 1e-8, "wide")
fit = lm.Lasso(alpha=0.15, positive=True, fit_intercept=False, **exact).fit(x, real)
add("Lasso, positive", "real", dict(l1=0.3, bounds=dict(lower=0), intercept=False), fit.coef_, 0, 1e-9)
fit = lm.Ridge(alpha=14 * 0.5 / 2, solver="svd").fit(wide, few)
add("Ridge, wide", "few", dict(l2=0.5), fit.coef_, fit.intercept_, 1e-10, "wide")
fit = lm.LinearRegression().fit(wide, few)
add("the shortest exact fit, wide", "few", {}, fit.coef_, fit.intercept_, 1e-10, "wide")
root = np.sqrt(weights)
fit = optimize.lsq_linear(design * root[:, None], real * root, (np.r_[-np.inf, lower], np.r_[np.inf, upper]), method="bvls", tol=1e-15)
add("lsq_linear", "real", dict(bounds=bounds, weights="weights"), fit.x[1:], fit.x[0], 1e-10)
fit = sm.GLM(counts, design, sm.families.Poisson(), offset=offset).fit(tol=1e-14)
add("Poisson with an offset", "counts", dict(loss="PoissonLoss()", offset="offset"), fit.params[1:], fit.params[0], 1e-9)
fit = sm.OLS(real - offset, design).fit()
add("least squares with an offset", "real", dict(offset="offset"), fit.params[1:], fit.params[0], 1e-10)

free = (np.full(p, -np.inf), np.full(p, np.inf))
for kind, l1, limits in [("l1", 0.04, free), ("bounds", 0, (lower, upper)), ("l1 and bounds", 0.04, (lower, upper))]:
    options = dict(l1=l1, weights="weights", **({} if limits is free else dict(bounds=bounds)))
    for loss, y, lines in [
        ("L1DistLoss()", "real", [(1, -real), (-1, real)]),
        ("QuantileLoss(0.8)", "real", [(0.2, -0.2 * real), (-0.8, 0.8 * real)]),
        ("L1HingeLoss()", "labels", [(0, 0), (-labels, 1)]),
    ]:
        add(f"{loss} with {kind}", y, dict(options, loss=loss), *piecewise(lines, l1, *limits), 1e-8)
    for loss, y, formula, more in [
        ("HuberLoss(1)", "real", huber, {}),
        ("LogitMarginLoss()", "labels", logistic, {}),
        ("PoissonLoss()", "counts", poisson, dict(offset="offset")),
    ]:
        add(f"{loss} with {kind}", y, dict(options, loss=loss, **more), *smooth(formula, l1, *limits), 1e-5)
coef, intercept = smooth(softmax, 0.04, *free, outputs=3)
add("softmax with l1", "classes", dict(loss="softmaxCrossEntropy", l1=0.04, weights="weights"), coef, intercept - intercept.mean(), 1e-5)
for l2 in [0, 0.05]:
    fit = lm.LogisticRegression(C=1 / (l2 * weights.sum()) if l2 else 1e30, solver="newton-cg", tol=1e-13, max_iter=1000)
    fit.fit(x, classes, sample_weight=weights)
    options = dict(loss="softmaxCrossEntropy", l2=l2, weights="weights")
    add(f"softmax with l2 {l2}", "classes", options, (fit.coef_ - fit.coef_.mean(0)).T, fit.intercept_ - fit.intercept_.mean(), 1e-6)


def refitted(l2, y, value):
    """The mean loss of each row under a real fit without it, the other rows keeping their shares."""
    total = 0
    for i in range(n):
        others = np.arange(n) != i
        fit = lm.LogisticRegression(C=1 / (l2 * n), solver="newton-cg", tol=1e-8).fit(x[others], y[others])
        total += value(fit, i)
    return total / n


penalties = []
for features, y in [("x", "real"), ("wide", "few")]:
    grid = np.logspace(-3, 4, 7001)
    alpha = lm.RidgeCV(alphas=grid).fit(data[features], data[y]).alpha_
    assert grid[0] < alpha < grid[-1]
    penalties.append(dict(x=features, y=y, loss="L2DistLoss()", l2=2 * alpha / len(data[y]), tolerance=0.005))
for loss, y in [("LogitMarginLoss()", "labels"), ("softmaxCrossEntropy", "classes")]:
    def surprise(fit, i):
        return -fit.predict_log_proba(x[i : i + 1])[0, list(fit.classes_).index(data[y][i])]

    best = optimize.minimize_scalar(lambda t: refitted(np.exp(t), data[y], surprise), bounds=(-7, 1), method="bounded", options=dict(xatol=0.01))
    penalties.append(dict(x="x", y=y, loss=loss, l2=np.exp(best.x), tolerance=0.15))


def plain(value):
    """JSON has no infinity, so it is written as text."""
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, (list, np.ndarray)):
        return [plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return {np.inf: "Infinity", -np.inf: "-Infinity"}.get(value, value)


path = Path(__file__).parent.parent / "test/fixtures/linear-options.json"
path.write_text(json.dumps(plain(dict(about=__doc__, data=data, cases=cases, penalties=penalties)), separators=(",", ":")) + "\n")
