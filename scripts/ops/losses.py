"""The elementwise losses. Each formula of loss_formulas.py is an entry; only the others are listed here."""
import torch
from loss_formulas import DISTANCE, GENERAL, MARGIN, OF_PROBABILITIES, formula_of
from op_table import Drawn, Fixed, Given, Op, from_mpmath, gradients


def aggregate(values, options):
    """The options `reduce` and `weights`, with one weight for each observation along the first axis."""
    weights = options.get("weights", torch.ones(()))
    weights = weights.reshape([*weights.shape] + [1] * (values.ndim - weights.ndim)).expand(values.shape)
    weighted, reduce = values * weights, options.get("reduce", "none")
    return weighted if reduce == "none" else weighted.sum() / (weights.sum() if reduce == "mean" else 1)


def weighted_mean(observations):
    return {"reduce": "mean", "weights": Fixed(Drawn(observations, lo=0.5))}


def loss(text, values, targets=None, lo=-3, hi=3):
    """Outputs from `lo` to `hi`. The target takes the given values in turn, or else is drawn and differentiated by."""

    def target(*shape):
        if targets is None:
            return Drawn(*shape)
        return Fixed(Given(torch.tensor(targets * 4)[:4].reshape(shape).tolist()))

    samples = [(Drawn(4, lo=lo, hi=hi), target(4)), (Drawn(2, 2, lo=lo, hi=hi), target(2, 2), weighted_mean(2))]
    return Op(text, lambda o, t, options={}: aggregate(values(o, t), options), samples)


def is_moderate(x):
    """loss-reference.py tries the extremes, each with a tolerance that suits it."""
    return x == 0 or 1e-3 <= abs(x) <= 100


def from_formula(name, parameter_sets, third):
    targets = [t for t in third if is_moderate(t)] if name in GENERAL else [1, -1] if name in MARGIN else None
    ends = (0.05, 0.95) if name in OF_PROBABILITIES else (-3, 3)
    parameters = [each for each in parameter_sets if all(map(is_moderate, each))][-1]
    return loss(f"{name}({', '.join(map(str, parameters))})", named(name, *parameters), targets, *ends)


def named(name, *parameters):
    return from_mpmath(formula_of(name, parameters))


def value_deriv(o, t):
    values = HUBER(o, t)
    return [values, *gradients([values], [o], [1])]


HUBER = named("HuberLoss", 1)

OPS = [
    *[from_formula(name, sets, third) for name, (_, sets, third) in {**DISTANCE, **MARGIN, **GENERAL}.items()],
    Op("MisclassLoss()", torch.ne, [(Given([0, 1, 2, 2]), Fixed(Given([0, 2, 2, 1])))]),
    loss("ScaledLoss(HuberLoss(1), 0.5)", lambda o, t: 0.5 * HUBER(o, t)),
    loss("WeightedMarginLoss(ExpLoss(), 0.7)", lambda o, t: torch.where(t > 0, 0.7, 0.3) * torch.exp(-o * t), [1, -1]),
    # Every loss shares these shapes, options and methods.
    Op("HuberLoss(1)", lambda o, t, options={}: aggregate(HUBER(o, t), options), [
        (Drawn(), Drawn()),
        (Drawn(0, 2), Drawn(0, 2), {"reduce": "sum"}),
        (Drawn(2, 3), Drawn(3), {"broadcast": True}),
        (Drawn(2, 3), Drawn(2, 3), {"reduce": "mean", "weights": Drawn(2, 3, lo=0.5)}),
    ]),
    Op("HuberLoss(1).valueDeriv", value_deriv, [(Drawn(2, 3), Drawn(2, 3))]),
]
