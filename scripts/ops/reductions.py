"""Reductions, and other ops along an axis."""
import math

import torch
from op_table import Drawn, Given, Op

KEEP = {"keepDims": True}
ONE_AXIS = [(Drawn(2, 3),), (Drawn(2, 3), 0), (Drawn(2, 3, 2), -2, KEEP), (Drawn(0, 3), 1)]
ANY_AXES = [*ONE_AXIS, (Drawn(2, 2, 2), [0, 2])]
OF_ONE = [(Drawn(),), (Drawn(2, 1), 1)]
OF_NONE = [(Drawn(0, 2), 0)]
TIES = [(Given([[1, 3, 3], [-2, -2, 0]]), 1)]
ALONG = [(Drawn(2, 3), 0), (Drawn(2, 3, 2), -2), (Drawn(2, 1), 1), (Drawn(0, 3), 1)]


def reduction(name, of_last_axis, samples):
    """`of_last_axis(x, -1)` reduces the last axis, into which the chosen ones are first merged."""

    def reference(x, dims=None, options={}):
        axes = range(x.ndim) if dims is None else sorted(d % x.ndim for d in ([dims] if type(dims) is int else dims))
        others = [axis for axis in range(x.ndim) if axis not in axes]
        merged = x.permute([*others, *axes]).reshape([x.shape[a] for a in others] + [math.prod(x.shape[a] for a in axes)])
        y = of_last_axis(merged, -1)
        return y.reshape([1 if a in axes else n for a, n in enumerate(x.shape)]) if options.get("keepDims") else y

    return Op(name, reference, samples)


OPS = [
    reduction("sum", torch.sum, ANY_AXES + OF_ONE + OF_NONE),
    reduction("mean", torch.mean, ANY_AXES + OF_ONE + OF_NONE),
    reduction("prod", torch.prod, ANY_AXES + OF_ONE + OF_NONE + [(Given([[2, 0, 3], [0, 0, 1.5]]), 1)]),
    reduction("max", torch.amax, ANY_AXES + OF_ONE + TIES),
    reduction("min", torch.amin, ANY_AXES + OF_ONE + TIES),
    reduction("variance", torch.var, ANY_AXES),
    reduction("logSumExp", torch.logsumexp, ANY_AXES + OF_ONE + [(Given([100, 99, -800]),)]),
    reduction("argmax", torch.argmax, ONE_AXIS + OF_ONE + TIES),
    reduction("argmin", torch.argmin, ONE_AXIS + OF_ONE + TIES),
    Op("softmax", lambda x, dim=-1: x.softmax(dim), ALONG + [(Given([1000, 999, -800]),)]),
    Op("logSoftmax", lambda x, dim=-1: x.log_softmax(dim), ALONG + [(Given([1000, 999, 990]),)]),
    Op("cumsum", torch.cumsum, ALONG + OF_NONE),
]
