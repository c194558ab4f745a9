"""Linear fits by the library that each case names."""
import numpy as np
import statsmodels.api as sm
from sklearn.linear_model import LinearRegression, QuantileRegressor

# Below the tightest tolerance that a case gives its test.
TOLERANCE = (1e-9, 0)


def by_statsmodels(case, x, y):
    model = {"L2DistLoss": sm.OLS, "PoissonLoss": lambda *data: sm.GLM(*data, family=sm.families.Poisson())}
    fitted = [model[case["loss"]](target, sm.add_constant(x)).fit(tol=1e-13) for target in y.T]
    return [(fit.params[0], fit.params[1:]) for fit in fitted]


def by_scikit_learn(case, x, y):
    model = {"L2DistLoss": LinearRegression, "QuantileLoss": lambda q: QuantileRegressor(quantile=q, alpha=0, solver="highs")}
    fitted = [model[case["loss"]](*case["args"]).fit(x, target, case["options"].get("weights")) for target in y.T]
    return [(fit.intercept_, fit.coef_) for fit in fitted]


def completed(case):
    fit = {"statsmodels": by_statsmodels, "scikit-learn": by_scikit_learn}[case["by"]]
    intercept, coef = zip(*fit(case, np.array(case["x"]), np.array(case["y"])))
    return {**case, "coef": np.transpose(coef).tolist(), "intercept": np.array(intercept).tolist()}


def recompute(kept):
    return {"cases": [completed(case) for case in kept["cases"]]}
