"""The textbook formula of each elementwise loss, in mpmath. Every reference value of these losses comes from here."""
import math

from mpmath import cos, cosh, exp, log, log1p, mpf, ncdf, pi, sqrt, tanh


def sigmoid(x):
    return 1 / (1 + exp(-x))


def log_ndtr(x):
    """ln Φ(x). mpmath's ncdf overflows a float on its way beyond 10^154, so Laplace's continued fraction goes there."""
    if abs(x) < 1e100:
        return log(ncdf(x)) if x < 0 else log1p(-ncdf(-x))
    fraction = abs(x)
    for k in range(20, 0, -1):
        fraction = abs(x) + k / fraction
    return -x * x / 2 - log(fraction * sqrt(2 * pi)) if x < 0 else mpf(0)


def focal(o, t, g):
    return (t * sigmoid(-o) + (1 - t) * sigmoid(o)) ** g * (log(1 + exp(o)) - t * o)


def dwd(a, q):
    return 1 - a if a <= q / (q + 1) else q**q / (q + 1) ** (q + 1) / a**q


def both_signs(*points):
    return [sign * x for x in points for sign in (1, -1)]


def nowhere(*_):
    return []


# name: (formula, sets of parameters, the kinks and the zeros of the derivatives)
DISTANCE = {
    "L2DistLoss": (lambda r: r * r, [[]], nowhere),
    "L1DistLoss": (abs, [[]], nowhere),
    "LPDistLoss": (lambda r, p: abs(r) ** p, [[0.3], [1], [1.01], [2], [2.5], [7.3]], nowhere),
    "HuberLoss": (lambda r, d: r * r / 2 if abs(r) <= d else d * (abs(r) - d / 2), [[1e-3], [37.1]], both_signs),
    "PseudoHuberLoss": (lambda r, d: d * d * (sqrt(1 + (r / d) ** 2) - 1), [[1e-9], [0.7], [1e9]], both_signs),
    "LogCoshLoss": (lambda r: log(cosh(r)), [[]], lambda: [20]),
    "LogitDistLoss": (lambda r: -log(4 * exp(r) / (1 + exp(r)) ** 2), [[]], lambda: [-40]),
    "L1EpsilonInsLoss": (lambda r, e: max(0, abs(r) - e), [[0.1]], both_signs),
    "L2EpsilonInsLoss": (lambda r, e: max(0, abs(r) - e) ** 2, [[0.1]], both_signs),
    "QuantileLoss": (lambda r, tau: r * ((r > 0) - tau), [[0], [0.05], [0.999]], nowhere),
    "ExpectileLoss": (lambda r, tau: r * r * abs((r > 0) - tau), [[0.05], [1]], nowhere),
    "CauchyLoss": (lambda r, c: c * c / 2 * log(1 + (r / c) ** 2), [[1e-9], [0.7], [1e9]], lambda c: [c, -c, c * 1e9]),
    "TukeyLoss": (
        lambda r, c: c * c / 6 * (1 - max(0, 1 - (r / c) ** 2) ** 3),
        [[0.3], [4.685]],
        lambda c: both_signs(c, c / 5**0.5),
    ),
    "PeriodicLoss": (
        lambda r, c: 1 - cos(2 * pi * r / c),
        [[2.7], [2 * math.pi], [360]],
        lambda c: [c * turns for turns in (0.25, -0.5, 0.75, 1, -1000, 12345.25)],
    ),
}
MARGIN = {
    "LogitMarginLoss": (lambda a: log(1 + exp(-a)), [[]], nowhere),
    "ProbitMarginLoss": (lambda a: -log_ndtr(a), [[]], lambda: [-6, -40]),
    "L1HingeLoss": (lambda a: max(0, 1 - a), [[]], lambda: [1]),
    "L2HingeLoss": (lambda a: max(0, 1 - a) ** 2, [[]], lambda: [1]),
    "SmoothedL1HingeLoss": (
        lambda a, g: max(0, 1 - a) ** 2 / (2 * g) if a >= 1 - g else 1 - g / 2 - a,
        [[0.01], [1], [3.3]],
        lambda g: [1, 1 - g],
    ),
    "ModifiedHuberLoss": (lambda a: max(0, 1 - a) ** 2 if a >= -1 else -4 * a, [[]], lambda: [1, -1]),
    "L2MarginLoss": (lambda a: (1 - a) ** 2, [[]], lambda: [1]),
    "ExpLoss": (lambda a: exp(-a), [[]], nowhere),
    "DWDMarginLoss": (dwd, [[0.3], [1], [150]], lambda q: [q / (q + 1)]),
    "SigmoidLoss": (lambda a: 1 - tanh(a), [[]], nowhere),
    "PerceptronLoss": (lambda a: max(0, -a), [[]], nowhere),
    "ZeroOneLoss": (lambda a: int(a < 0), [[]], nowhere),
}
# name: (formula, sets of parameters, targets)
GENERAL = {
    "LogitCrossEntropyLoss": (lambda o, t: log(1 + exp(o)) - t * o, [[]], [0, 1, 0.5, 1e-9]),
    "CrossEntropyLoss": (lambda o, t: -t * log(o) - (1 - t) * log(1 - o), [[]], [0, 1, 0.3, 1e-200]),
    "FocalLoss": (focal, [[0], [0.5], [2]], [0, 1, 0.5]),
    "PoissonLoss": (lambda o, t: exp(o) - t * o, [[]], [0, 1, 1e6]),
    "NegativeBinomialLoss": (
        lambda o, t, r: (t + r) * log(1 + exp(o) / r) - t * o,
        [[0.05], [2.5], [1e9]],
        [0, 1, 17, 1e6],
    ),
    "GammaLoss": (lambda o, t: o + t * exp(-o), [[]], [1, 1e-300, 1e300, 3]),
    "TweedieLoss": (
        lambda o, t, p: exp((2 - p) * o) / (2 - p) - t * exp((1 - p) * o) / (1 - p),
        [[1.1], [1.9]],
        [0, 1, 40],
    ),
}
# The losses whose output is a probability. Any other takes every real number.
OF_PROBABILITIES = {"CrossEntropyLoss"}


def formula_of(name, parameters):
    """A loss as a function of the output and the target."""
    if name in DISTANCE:
        return lambda o, t: DISTANCE[name][0](o - t, *map(mpf, parameters))
    if name in MARGIN:
        return lambda o, t: MARGIN[name][0](o * t, *map(mpf, parameters))
    return lambda o, t: GENERAL[name][0](o, t, *map(mpf, parameters))
