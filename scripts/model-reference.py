"""Writes test/fixtures/formula-fits.json: fits of the penguins by statsmodels, SciPy and scikit-learn."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats
from sklearn import metrics

ROOT = Path(__file__).resolve().parent.parent
penguins = pd.read_csv(ROOT / "examples/data/penguins.csv").dropna().reset_index(drop=True)
penguins["male"] = (penguins.sex == "male").astype(float)
penguins["count"] = np.floor(penguins.bill_depth_mm - 13)
decay = pd.read_csv(ROOT / "examples/data/decay.csv")
FAMILIES = sm.families


def poly(x, degree):
    """R's orthonormal polynomials, by a QR factorisation of the centred powers."""
    q, r = np.linalg.qr(np.vander(x - x.mean(), degree + 1, increasing=True))
    return (q * np.sign(np.diag(r)))[:, 1:]


def linear(options, fit, aic=None):
    """Patsy orders and names terms in its own way, so each estimate is listed with its figures, and sorted."""
    lower, upper = fit.conf_int().to_numpy().T
    rows = sorted(zip(fit.params, fit.bse, fit.pvalues, lower, upper))
    deviance = fit.ssr if hasattr(fit, "ssr") else fit.deviance
    return {"options": options, "estimates": rows, "deviance": deviance, "aic": fit.aic if aic is None else aic}


def ols(formula, patsy=None, weights=None, **options):
    fit = smf.wls(patsy or formula, penguins, weights=penguins[weights] if weights else 1.0).fit()
    # statsmodels does not count the variance as a parameter.
    return linear({"formula": formula, "loss": "ols", **({"weights": weights} if weights else {}), **options}, fit, fit.aic + 2)


def glm(formula, family, offset=None, **options):
    return smf.glm(formula, penguins, family=family, offset=offset).fit(tol=1e-14, **options)


def formula_fits():
    gamma = glm("body_mass_g ~ flipper_length_mm + sex", FAMILIES.Gamma(FAMILIES.links.log()), use_t=True)
    dispersion = gamma.deviance / gamma.nobs
    density = stats.gamma.logpdf(penguins.body_mass_g, 1 / dispersion, scale=gamma.mu * dispersion)
    exposure = np.log(penguins.flipper_length_mm)
    return [
        ols("log(body_mass_g) ~ species * sex + I(bill_depth_mm^2)", "np.log(body_mass_g) ~ species * sex + I(bill_depth_mm**2)"),
        ols("body_mass_g ~ poly(flipper_length_mm, 3) + sex:bill_length_mm"),
        ols("body_mass_g ~ species + sex + flipper_length_mm - 1"),
        ols("body_mass_g ~ flipper_length_mm + species:sex + 0"),
        ols("body_mass_g ~ species / flipper_length_mm"),
        ols("body_mass_g ~ (sex + species + bill_depth_mm)^2 - sex:species", "body_mass_g ~ (sex + species + bill_depth_mm)**2 - sex:species"),
        ols("body_mass_g ~ bill_length_mm:bill_depth_mm + bill_length_mm:sex"),
        ols("body_mass_g ~ . - island - male - count", "body_mass_g ~ species + bill_length_mm + bill_depth_mm + flipper_length_mm + sex"),
        ols("body_mass_g ~ factor(count)", "body_mass_g ~ C(count)"),
        ols("body_mass_g ~ species", "body_mass_g ~ C(species, Treatment('Gentoo'))", reference="species=Gentoo"),
        ols('body_mass_g ~ I(bill_length_mm > 45) + I(island == "Dream")'),
        ols("body_mass_g ~ flipper_length_mm", weights="bill_depth_mm"),
        ols("body_mass_g ~ 1"),
        linear({"formula": "sex ~ bill_depth_mm + species", "loss": "logistic"}, glm("male ~ bill_depth_mm + species", FAMILIES.Binomial())),
        linear({"formula": "sex ~ bill_depth_mm", "loss": "probit"}, glm("male ~ bill_depth_mm", FAMILIES.Binomial(FAMILIES.links.probit()))),
        linear({"formula": "count ~ sex + offset(log(flipper_length_mm))", "loss": "poisson"}, glm("count ~ sex", FAMILIES.Poisson(), exposure)),
        linear({"target": "count", "features": "species", "offset": "male", "loss": "poisson"}, glm("count ~ species", FAMILIES.Poisson(), penguins.male)),
        linear({"formula": "count ~ sex + bill_length_mm", "loss": "negbin(4)"}, glm("count ~ sex + bill_length_mm", FAMILIES.NegativeBinomial(alpha=0.25))),
        linear({"formula": "body_mass_g ~ flipper_length_mm + sex", "loss": "gamma"}, gamma, -2 * density.sum() + 2 * 4),
    ]


def influence():
    fit = smf.ols("body_mass_g ~ flipper_length_mm + bill_length_mm", penguins).fit().get_influence()
    cooks, leverage = fit.cooks_distance[0], fit.hat_matrix_diag
    return {
        "rows": [{"line": int(i) + 2, "influence": cooks[i], "leverage": leverage[i]} for i in np.argsort(-cooks)[:10]],
        "leaveOneOutRmse": np.sqrt(np.mean(fit.resid_press**2)),
    }


def classifier(target, probabilities, weights=None):
    labels = pd.Categorical(penguins[target]).codes
    scores = probabilities[:, 1] if probabilities.shape[1] == 2 else probabilities
    return {
        "baseline": np.bincount(labels, weights).max() / np.bincount(labels, weights).sum(),
        "recall": metrics.recall_score(labels, probabilities.argmax(1), average=None, sample_weight=weights).tolist(),
        "logLoss": metrics.log_loss(labels, probabilities, sample_weight=weights),
        "auc": metrics.roc_auc_score(labels, scores, multi_class="ovr", sample_weight=weights),
    }


def classifiers():
    weights = penguins.bill_length_mm
    male = smf.glm("male ~ count", penguins, family=FAMILIES.Binomial(), var_weights=weights).fit(tol=1e-14).mu
    codes = pd.Categorical(penguins.species).codes
    species = sm.MNLogit(codes, sm.add_constant(penguins.flipper_length_mm)).fit(disp=0, tol=1e-10)
    return {
        "weighted": classifier("sex", np.column_stack([1 - male, male]), weights),
        "softmax": {**classifier("species", species.predict()), "aic": species.aic},
    }


def curves():
    def curve(t, a, k, c):
        return a * np.exp(-k * t) + c

    def slopes(t, a, k, c):
        return np.column_stack([np.exp(-k * t), -a * t * np.exp(-k * t), np.ones(len(t))])

    def fit(options, **more):
        tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
        params, covariance = optimize.curve_fit(curve, decay.t, decay.y, [1, 0.1, 0], jac=slopes, **tight, **more)
        ends = np.array([decay.t.min(), decay.t.max()])
        rows = slopes(ends, *params)
        reach = stats.t.ppf(0.975, len(decay) - 3) * np.sqrt(np.einsum("ij,jk,ik->i", rows, covariance, rows))
        band = [(curve(ends, *params) + side * reach).tolist() for side in (-1, 1)]
        return {"options": options, "params": params.tolist(), "standardErrors": np.sqrt(np.diag(covariance)).tolist(), "band": band}

    return {
        "plain": fit({}),
        "weighted": fit({"weights": "repeats"}, sigma=decay.repeats**-0.5),
        "bounded": fit({"bounds": "c=:0.5"}, bounds=(-np.inf, [np.inf, np.inf, 0.5])),
    }


fixture = {
    "about": "By scripts/model-reference.py. An estimate is [value, standard error, p, lower, upper].",
    "formulas": formula_fits(),
    "influence": influence(),
    "classifiers": classifiers(),
    "curves": curves(),
}
(ROOT / "test/fixtures/formula-fits.json").write_text(json.dumps(fixture) + "\n")
