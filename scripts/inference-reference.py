"""Writes test/fixtures/inference.json. Usage: python3 scripts/inference-reference.py"""
import json
from pathlib import Path

import mpmath as mp
import numpy as np
import statsmodels.api as sm
from scipy import optimize

mp.mp.dps = 60
random = np.random.default_rng(14)
ROWS = 40
x = (random.normal(size=(ROWS, 3)) * [1, 20, 0.05] + [0, 300, 0]).round(4)
weights = random.uniform(0.2, 4, ROWS).round(2)
offset = random.normal(size=ROWS).round(2) / 2
signal = 0.5 + x[:, 0] * 0.6 + (x[:, 1] - 300) * 0.02
targets = {
    "real": (signal + random.normal(size=ROWS) * (0.5 + abs(x[:, 0]))).round(4),
    "binary": (random.uniform(size=ROWS) < 1 / (1 + np.exp(-signal))) * 1.0,
    "counts": random.poisson(np.exp(signal + offset)) * 1.0,
    "amounts": random.gamma(3, np.exp(signal) / 3).round(4),
}
targets["signs"] = 2 * targets["binary"] - 1
new = np.array([[0, 300, 0], [2, 250, 0.1]])
families, links = sm.families, sm.families.links


def linear(loss, name, family, weighted=False, shifted=False, covariance="model"):
    y, design = targets["binary" if name == "signs" else name], sm.add_constant(x)
    kind = "nonrobust" if covariance == "model" else "HC0"
    use_t = covariance == "model" and isinstance(family, (families.Gaussian, families.Gamma, families.Tweedie))
    model = sm.GLM(y, design, family, offset=offset if shifted else None, var_weights=weights if weighted else None)
    start = model.fit(tol=1e-14, maxiter=1000).params
    # Fisher scoring keeps the expected information, as R does; the sandwich takes the observed one.
    method = {"tol": 1e-14} if covariance == "model" else {"method": "newton"}
    fit = model.fit(start_params=start, cov_type=kind, use_t=use_t, **method)
    band = fit.t_test(sm.add_constant(new, has_constant="add"))
    case = {
        "loss": loss, "targets": name, "weighted": weighted, "shifted": shifted, "method": covariance,
        "standardErrors": fit.bse, "pValues": fit.pvalues, "covariance": fit.cov_params(),
        "intervals": fit.conf_int(0.1).T, "band": band.conf_int(0.1).T,
    }
    if covariance == "model":
        influence = fit.get_influence()
        case |= {"leverage": influence.hat_matrix_diag, "influence": influence.cooks_distance[0]}
    return case


def curve():
    t = np.linspace(0, 4, ROWS)
    decay = lambda t, a, k, c: a * np.exp(-k * t) + c
    slopes = lambda t, a, k, c: np.stack([np.exp(-k * t), -a * t * np.exp(-k * t), np.ones_like(t)], 1)
    y = (decay(t, 3, 0.9, 0.5) + random.normal(size=ROWS) * 0.1 / weights**0.5).round(4)
    tight = {"jac": slopes, "sigma": weights**-0.5, "xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    params, covariance = optimize.curve_fit(decay, t, y, [1, 1, 0], **tight)
    bounded, _ = optimize.curve_fit(decay, t, y, [1, 0.5, 0], bounds=([0, 0, -1], [9, 0.7, 9]), method="dogbox", **tight)
    band = np.sqrt(np.einsum("ij,jk,ik->i", *(rows := slopes(np.array([0.5, 6]), *params), covariance, rows)))
    quantiles = [[tau, least_pinball(lambda p: decay(t, *p) - y, lambda p: slopes(t, *p), params, tau)] for tau in (0.5, 0.9)]
    return {"t": t, "y": y, "params": params, "covariance": covariance, "band": band, "bounded": bounded, "quantiles": quantiles}


def least_pinball(residuals, jacobian, params, tau):
    """The minimum of the quantile loss, by a linear program on each linearisation."""
    costs = np.r_[np.zeros(len(params)), np.full(ROWS, 1 - tau), np.full(ROWS, tau)]
    for _ in range(30):
        equations = np.c_[jacobian(params), -np.eye(ROWS), np.eye(ROWS)]
        limits = [(-0.1, 0.1)] * len(params) + [(0, None)] * 2 * ROWS
        params = params + optimize.linprog(costs, A_eq=equations, b_eq=-residuals(params), bounds=limits).x[: len(params)]
    return params


def softmax(classes=3):
    """MNLogit compares each class with the first. Its covariance is carried over to coefficients that sum to 0."""
    labels = np.digitize(targets["real"], [-0.3, 1.2])
    centring = np.kron((np.eye(classes) - 1 / classes)[:, 1:], np.eye(4))
    case = {"labels": labels}
    for method, kind in ("model", "nonrobust"), ("sandwich", "HC0"):
        fit = sm.MNLogit(labels, sm.add_constant(x)).fit(cov_type=kind, disp=False)
        case[method] = np.sqrt(np.diag(centring @ fit.cov_params() @ centring.T)).reshape(classes, 4).T
    return case | {"estimates": (centring @ fit.params.T.ravel()).reshape(classes, 4).T}


def polynomial(degree=7):
    """Its design has a condition number of 1e9 after scaling, so the normal equations would keep no digit."""
    t = [mp.mpf(16 + i / 4) for i in range(ROWS)]
    design, y = mp.matrix([[each**k for k in range(degree + 1)] for each in t]), mp.matrix(targets["real"].tolist())
    inverse = (design.T * design) ** -1
    variance = mp.norm(y - design * inverse * design.T * y) ** 2 / (ROWS - degree - 1)
    errors = [float(mp.sqrt(variance * inverse[k, k])) for k in range(degree + 1)]
    return {"x": [[float(each**k) for k in range(1, degree + 1)] for each in t], "standardErrors": errors}


def tail(t, freedom):
    t = mp.mpf(t)
    if freedom is None:
        return float(mp.erfc(t / mp.sqrt(2)))
    return float(mp.betainc(freedom / 2, 0.5, 0, freedom / (freedom + t * t), regularized=True))


L2, GAMMA = ("L2DistLoss()", "real", families.Gaussian()), ("GammaLoss()", "amounts", families.Gamma(links.Log()))
POISSON = ("PoissonLoss()", "counts", families.Poisson())
reference = {
    "about": "From statsmodels, SciPy and mpmath, by scripts/inference-reference.py. Intervals are at 90%.",
    "x": x, "new": new, "weights": weights, "offset": offset, "targets": targets,
    "linear": [
        linear(*L2), linear(*L2, weighted=True), linear(*L2, covariance="sandwich"),
        linear(*L2, weighted=True, covariance="sandwich"),
        linear("LogitCrossEntropyLoss()", "binary", families.Binomial()),
        linear("LogitMarginLoss()", "signs", families.Binomial()),
        linear("ProbitMarginLoss()", "signs", families.Binomial(links.probit())),
        linear(*POISSON, weighted=True), linear(*POISSON, shifted=True), linear(*POISSON, covariance="sandwich"),
        linear(*GAMMA), linear(*GAMMA, weighted=True), linear(*GAMMA, covariance="sandwich"),
        linear("TweedieLoss(1.5)", "counts", families.Tweedie(var_power=1.5)),
        linear("NegativeBinomialLoss(2)", "counts", families.NegativeBinomial(alpha=0.5)),
    ],
    "curve": curve(),
    "softmax": softmax(),
    "polynomial": polynomial(),
    "tails": [[t, n, tail(t, n)] for t in [0, 1e-5, 0.7, 1.7, 1.99, 2.01, 6, 30] for n in [1, 2.5, 36, 5000, None]],
}
path = Path(__file__).parent.parent / "test/fixtures/inference.json"
path.write_text(json.dumps(reference, default=lambda array: array.tolist()) + "\n")
