"""Times one regression job in scikit-learn, statsmodels and SciPy, and prints the fastest that reaches ndgrad's parameters.

Usage: regression.py FOLDER, the folder being as ../regression.ts fills it. Each solver gets its loosest tolerance that does.
"""
import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from scipy import optimize
from sklearn import linear_model as lm

warnings.simplefilter("ignore")
folder = Path(sys.argv[1])
job = json.loads((folder / "job.json").read_text())
rows, l2 = job["rows"], job.get("l2", 0)
x, y = (np.fromfile(folder / name).reshape(rows, -1) for name in "xy")
y = y[:, 0] if y.shape[1] == 1 else y
TOLERANCES = [10.0**-k for k in range(3, 13)]


def fitted(model):
    model.fit(x, y)
    return np.r_[np.ravel(model.intercept_), np.ravel(model.coef_.T)]


def with_ones():
    return np.c_[np.ones(rows), x]


def huber(tol):
    def objective(params):
        residuals = x @ params[1:] + params[0] - y
        slopes = residuals.clip(-1, 1)
        return slopes @ (residuals - slopes / 2) / rows, np.r_[slopes.mean(), slopes @ x / rows]

    return optimize.minimize(objective, np.zeros(1 + x.shape[1]), jac=True, method="L-BFGS-B", options=dict(ftol=0, gtol=tol)).x


def peaks(at, a, m, s, b, n, t, c):
    return a * np.exp(-0.5 * ((at - m) / s) ** 2) + b * np.exp(-0.5 * ((at - n) / t) ** 2) + c


def glm(model, **options):
    return {
        f"{model.__name__}, {solver}": lambda tol, solver=solver: fitted(model(solver=solver, tol=tol, max_iter=1000, **options))
        for solver in ["lbfgs", "newton-cholesky"]
    }


SOLVERS = {
    "squares": {
        "Ridge, cholesky": lambda _: fitted(lm.Ridge(alpha=rows * l2 / 2, solver="cholesky")),
        **({} if l2 else {"LinearRegression": lambda _: fitted(lm.LinearRegression()), "OLS": lambda _: sm.OLS(y, with_ones()).fit().params}),
    },
    "logistic": glm(lm.LogisticRegression, C=1e30),
    "poisson": glm(lm.PoissonRegressor, alpha=0),
    "huber": {"L-BFGS-B on NumPy": huber},
    "quantile": {"QuantReg": lambda tol: sm.QuantReg(y, with_ones()).fit(0.75, p_tol=tol, max_iter=5000).params},
    "curve": {"curve_fit": lambda tol: optimize.curve_fit(peaks, x[:, 0], y, job["start"], ftol=tol, xtol=tol)[0]},
}


def milliseconds(call):
    """As harness/measure.ts times a call."""

    def sample(duration):
        began, calls = time.perf_counter(), 0
        while calls == 0 or time.perf_counter() - began < duration:
            call()
            calls += 1
        return 1000 * (time.perf_counter() - began) / calls

    sample(0.4)
    return float(np.median([sample(0.04) for _ in range(5)]))


outcomes = []
wanted = np.array(job["params"])
for name, solve in SOLVERS[job["kind"]].items():
    for tol in TOLERANCES:
        params = np.ravel(solve(tol))
        if np.abs(params - wanted).max() <= job["tolerance"] * np.abs(wanted).max():
            outcomes.append(dict(ms=milliseconds(lambda: solve(tol)), params=params.tolist(), solver=name))
            break
print(json.dumps(min(outcomes, key=lambda outcome: outcome["ms"], default=None)))
