"""The losses over a class axis, and those of several predictions."""
import math

import torch
import torch.nn.functional as F
from op_table import Drawn, Fixed, Given, Op

from .losses import aggregate, weighted_mean


def over_classes(name, of_rows, samples):
    """`of_rows(output, target, options)` gives one value for each row of a matrix. Class indices come as integers."""

    def reference(output, target, options={}):
        classes = output.shape[-1]
        rows = target.reshape(-1, classes) if target.shape == output.shape else target.flatten().long()
        return aggregate(of_rows(output.reshape(-1, classes), rows, options).reshape(output.shape[:-1]), options)

    return Op(name, reference, samples)


def cross_entropy(o, t, options):
    return F.cross_entropy(o, t, reduction="none", label_smoothing=options.get("labelSmoothing", 0))


def weighted_cross_entropy(o, t, options):
    """PyTorch's own reduction, whose mean knows of the class weights and the ignored rows."""
    indexed = t.shape != o.shape
    values = F.cross_entropy(o.flatten(0, -2), t.flatten().long() if indexed else t, options.get("classWeights"),
                             ignore_index=options.get("ignoreIndex", -100), reduction=options.get("reduce", "none"),
                             label_smoothing=options.get("labelSmoothing", 0))
    return values if "reduce" in options else values.reshape(o.shape[:-1])


def kl_divergence(o, t, _):
    probabilities = t if t.shape == o.shape else F.one_hot(t, o.shape[1]).double()
    return F.kl_div(o.log_softmax(1), probabilities, reduction="none").sum(1)


def multiclass_hinge(o, t, options):
    """multi_margin_loss, which has no second derivative in PyTorch."""
    intrusions = torch.relu(options.get("margin", 1) - o.gather(1, t[:, None]) + o)
    return (intrusions * (1 - F.one_hot(t, o.shape[1]))).mean(1)


def gaussian_nll(mean, log_variance, target, options={}):
    density = torch.distributions.Normal(mean, torch.exp(log_variance / 2)).log_prob(target)
    return aggregate(-density - (0 if options.get("full") else math.log(2 * math.pi) / 2), options)


def multivariate_gaussian_nll(mean, scale, target, options={}):
    density = torch.distributions.MultivariateNormal(mean, scale_tril=scale.tril()).log_prob(target)
    return aggregate(-density - (0 if options.get("full") else mean.shape[-1] * math.log(2 * math.pi) / 2), options)


def scale_tril(*shape):
    return Drawn(*shape, lo=-1, hi=1, via=lambda x: x.tril() + 2 * torch.eye(shape[-1]))


LABELS = Fixed(Given([2, 0]))
PROBABILITIES = Drawn(2, 3, via=lambda x: x.softmax(1))
CLASS_WEIGHTS = Fixed(Given([0.5, 0, 3]))
PADDED = Fixed(Given([[2, -1], [0, 1]]))
BY_INDEX = [
    (Drawn(2, 3), LABELS),
    (Drawn(3), Fixed(Given(1))),
    (Drawn(2, 2, 2), Fixed(Given([[0, 1], [1, 1]])), weighted_mean(2)),
]

OPS = [
    over_classes("softmaxCrossEntropy", cross_entropy, BY_INDEX + [
        (Drawn(2, 3), LABELS, {"labelSmoothing": 0.1}),
        (Drawn(2, 3), PROBABILITIES, {"labelSmoothing": 0.2, "reduce": "sum"}),
    ]),
    Op("softmaxCrossEntropy", weighted_cross_entropy, [
        (Drawn(2, 2, 3), PADDED, {"ignoreIndex": -1}),
        (Drawn(2, 3), LABELS, {"ignoreIndex": 0, "reduce": "mean"}),
        (Drawn(2, 3), LABELS, {"classWeights": CLASS_WEIGHTS}),
        (Drawn(2, 3), LABELS, {"classWeights": CLASS_WEIGHTS, "reduce": "mean"}),
        (Drawn(2, 2, 3), PADDED, {"classWeights": CLASS_WEIGHTS, "ignoreIndex": -1, "labelSmoothing": 0.1, "reduce": "mean"}),
        (Drawn(2, 3), PROBABILITIES, {"classWeights": CLASS_WEIGHTS, "labelSmoothing": 0.2, "reduce": "mean"}),
    ]),
    over_classes("klDivergence", kl_divergence, BY_INDEX + [(Drawn(2, 3), PROBABILITIES)]),
    over_classes("multiclassHinge", multiclass_hinge, BY_INDEX + [(Drawn(2, 3), LABELS, {"margin": 2})]),
    over_classes("cosineDistance", lambda o, t, _: 1 - F.cosine_similarity(o, t), [
        (Drawn(3), Drawn(3)),
        (Drawn(2, 3), Drawn(2, 3), weighted_mean(2)),
    ]),
    Op("gaussianNll", gaussian_nll, [
        (Drawn(3), Drawn(3), Drawn(3)),
        (Drawn(), Drawn(), Drawn(), {"full": True}),
        (Drawn(2, 2), Drawn(2), Drawn(2, 2), {"broadcast": True, **weighted_mean(2)}),
    ]),
    Op("multivariateGaussianNll", multivariate_gaussian_nll, [
        (Drawn(4, 3), scale_tril(3, 3), Drawn(4, 3)),
        (Drawn(2), scale_tril(2, 2), Drawn(2), {"full": True}),
        (Drawn(3, 1), scale_tril(1, 1), Drawn(3, 1), {"reduce": "sum"}),
        (Drawn(3, 2), scale_tril(3, 2, 2), Drawn(3, 2), {"full": True, **weighted_mean(3)}),
        (Drawn(2, 3, 2), scale_tril(3, 2, 2), Drawn(2), {"broadcast": True, **weighted_mean(2)}),
    ]),
]
