"""The command's fits of the complete penguins, by NumPy, scikit-learn and statsmodels."""
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.stats import norm
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge

TOLERANCE = (1e-7, 0)
BILL = ["bill_length_mm", "bill_depth_mm"]
# Huber's threshold, in standard deviations, for 95% efficiency on normal errors.
THRESHOLD = 1.345
# Reweighting converges linearly, and has stopped moving long before this.
ROUNDS = 1000

penguins = pd.read_csv(Path(__file__).parents[2] / "examples/data/penguins.csv").dropna()
rows, bill = len(penguins), penguins[BILL].to_numpy()
FEATURES = [
    *["species_Chinstrap", "species_Gentoo", "island_Dream", "island_Torgersen"],
    *["flipper_length_mm", "body_mass_g", "sex_male"],
]
features = pd.get_dummies(penguins)[FEATURES].to_numpy(float)


def described(coef, intercept):
    """From one row of coefficients for each output."""
    return {"coef": np.transpose(coef).tolist(), "intercept": np.array(intercept).tolist()}


def least_squares():
    fit = LinearRegression().fit(features, bill)
    residuals = fit.predict(features) - bill
    squares = (residuals**2).mean(0)
    errors = {"rmse": np.sqrt(squares), "mae": abs(residuals).mean(0), "r2": 1 - squares / bill.var(0)}
    return {**described(fit.coef_, fit.intercept_), **{key: value.tolist() for key, value in errors.items()}}


def ridge(l2):
    """The penalty l2/2 times the squared coefficients is added to the mean over rows and targets."""
    fit = Ridge(alpha=l2 / 2 * bill.size, solver="svd").fit(features, bill)
    return described(fit.coef_, fit.intercept_)


def huber(threshold_of):
    """Iteratively reweighted least squares for each target, and the thresholds at which it ends."""
    design = sm.add_constant(features)
    fits, thresholds = [], []
    for target in bill.T:
        roots = np.ones(rows)
        for _ in range(ROUNDS):
            fit = np.linalg.lstsq(design * roots[:, None], target * roots, rcond=None)[0]
            sizes = abs(design @ fit - target)
            threshold = threshold_of(sizes)
            roots = np.sqrt(threshold / np.maximum(sizes, threshold))
        fits.append(fit)
        thresholds.append(threshold)
    return described(np.array(fits)[:, 1:], np.array(fits)[:, 0]), np.array(thresholds)


def glm(target, family):
    params = sm.GLM(target.to_numpy(float), sm.add_constant(bill), family=family).fit(tol=1e-13).params
    return described([params[1:]], params[:1])


def classifier(target, l2, spread=1):
    """With the penalty on the coefficients of the features divided by `spread`."""
    centre = bill.mean(0)
    x = (bill - centre) / spread
    fit = LogisticRegression(C=1 / (l2 * rows), solver="newton-cg", tol=1e-10, max_iter=1000).fit(x, target)
    coef = fit.coef_ / spread
    return described(coef, fit.intercept_ - coef @ centre), fit.predict_proba(x)


def recompute(_):
    robust, thresholds = huber(lambda sizes: THRESHOLD * np.median(sizes) / norm.ppf(0.75))
    softmax, probabilities = classifier(penguins.species, 0.01)
    return {
        "leastSquares": least_squares(),
        "ridge": ridge(0.1),
        "huber": huber(lambda _: 1)[0],
        "robust": {**robust, "scale": (thresholds / THRESHOLD).tolist()},
        "logistic": glm(penguins.sex == "male", sm.families.Binomial()),
        "logisticWithPrior": classifier(penguins.sex, 1 / rows, bill.std(0))[0],
        "poisson": glm(penguins.body_mass_g, sm.families.Poisson()),
        "softmax": {**softmax, "firstRow": probabilities[0].tolist()},
    }
