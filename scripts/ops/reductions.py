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


def norm(x, dims=None, options={}):
    return torch.linalg.vector_norm(x, options.get("p", 2), dims, options.get("keepDims", False))


def quantile(x, q, dim=None, options={}):
    return x.quantile(torch.as_tensor(q, dtype=x.dtype), dim, options.get("keepDims", False))


def in_order(result):
    return {"values": result.values, "indices": result.indices}


CONDITIONS = [(Given([[0, 0, 0], [0, -2, 0], [1, 3, 0.5]]), *rest) for rest in [(), (1,), (0, KEEP)]] + OF_ONE + OF_NONE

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
    Op("cumprod", torch.cumprod, ALONG + OF_NONE + [(Given([[2, 0, 3, -1], [0, 1.5, 0, 2]]), 1)]),
    reduction("std", torch.std, ANY_AXES),
    reduction("any", torch.any, CONDITIONS),
    reduction("all", torch.all, CONDITIONS),
    reduction("median", lambda x, dim: x.median(dim).values, ANY_AXES + OF_ONE + [(Drawn(7),)]),
    Op("norm", norm, ANY_AXES + OF_ONE + OF_NONE + [(Given([3, 0, -4]),)]
       + [(Drawn(2, 3), 1, {"p": p}) for p in (0, 1, 3, 0.5, -1)]),
    Op("quantile", quantile, [
        (Drawn(2, 3), 0.3),
        (Drawn(2, 4), 0.5, 1),
        (Drawn(5, 2), [0, 0.25, 0.6, 1], 0),
        (Drawn(2, 4), [0.1, 0.9], -1, KEEP),
        (Drawn(5), Given([0.1, 0.7])),
        (Drawn(1), 0.4),
    ]),
    Op("sort", lambda x, dim=-1, options={}: in_order(x.sort(dim=dim, stable=True, **options)), [
        *ALONG,
        *OF_NONE,
        (Drawn(11),),
        *[(Given([[1, 3, 1, 3], [0, -2, -2, 0]]), 1, {"descending": flag}) for flag in (False, True)],
    ]),
    Op("topk", lambda *args: in_order(torch.topk(*args)), [(Drawn(11), 3), (Drawn(4, 2), 2, 0), (Drawn(2, 3), 3), (Drawn(3), 0)]),
]
