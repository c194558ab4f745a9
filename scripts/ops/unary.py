"""Elementwise ops of one tensor."""
import torch
import torch.nn.functional as F
from loss_formulas import log_ndtr
from mpmath import mp
from op_table import Drawn, Given, Op, Tail, from_mpmath


def unary(name, reference, lo=-3, hi=3, at=(), tails=()):
    """Samples from `lo` to `hi`, the points `at` (kinks and ties), and `tails`, where every digit is checked."""
    samples = [(Drawn(*shape, lo=lo, hi=hi),) for shape in [(3, 3), (), (0, 2)]]
    return Op(name, reference, samples + [(Given(at),)] * bool(at) + [Tail(Given(tails))] * bool(tails))


NOT_FINITE = [torch.nan, torch.inf, -torch.inf]

OPS = [
    unary("neg", torch.neg),
    unary("abs", torch.abs, at=[0]),
    unary("sign", torch.sign, at=[0]),
    unary("round", torch.round, at=[-1.5, -0.5, 0.5, 1.5, 2.5]),
    unary("floor", torch.floor, at=[-1, 0, 2, -0.5]),
    unary("ceil", torch.ceil, at=[-1, 0, 2, -0.5]),
    unary("square", torch.square, at=[0]),
    unary("sqrt", torch.sqrt, lo=0.1),
    unary("rsqrt", torch.rsqrt, lo=0.1, tails=[1e-40, 1e60]),
    unary("reciprocal", torch.reciprocal, lo=0.2, at=[-0.5, -4]),
    unary("exp", torch.exp, tails=[-300, 100]),
    unary("expm1", from_mpmath(mp.expm1), tails=[-1e-12, 1e-20]),
    unary("log", torch.log, lo=0.1, at=[1]),
    unary("log1p", from_mpmath(mp.log1p), lo=-0.9, tails=[-1e-3, 1e12]),
    unary("log2", torch.log2, lo=0.1, at=[1, 8], tails=[1e-100, 1.0001]),
    unary("log10", torch.log10, lo=0.1, at=[1, 1000], tails=[1e-100, 1.0001]),
    unary("sin", torch.sin, lo=-7, hi=7),
    unary("cos", torch.cos, lo=-7, hi=7),
    unary("tan", torch.tan, lo=-1.3, hi=1.3, at=[0, 4, -6], tails=[1e-20, 1.5707, 1e22]),
    unary("asin", from_mpmath(mp.asin), lo=-0.9, hi=0.9, at=[0], tails=[1e-20, 1 - 1e-12]),
    unary("acos", from_mpmath(mp.acos), lo=-0.9, hi=0.9, at=[0], tails=[-1 + 1e-12, 1 - 1e-12]),
    unary("atan", torch.atan),
    unary("sinh", torch.sinh, at=[0], tails=[1e-20, 300]),
    unary("cosh", torch.cosh, at=[0], tails=[1e-20, -300]),
    unary("tanh", torch.tanh, at=[0, -30, 30]),
    unary("asinh", from_mpmath(mp.asinh), at=[0], tails=[1e-20, -1e10, 1e30]),
    unary("acosh", from_mpmath(mp.acosh), lo=1.1, hi=5, tails=[1 + 1e-12, 1e10, 1e30]),
    unary("atanh", from_mpmath(mp.atanh), lo=-0.9, hi=0.9, at=[0], tails=[1e-20, 1 - 1e-12]),
    unary("erf", from_mpmath(mp.erf), at=[0, 0.5, -0.5], tails=[1e-20, -5.3, 9.7]),
    unary("erfc", from_mpmath(mp.erfc), at=[0, 0.5, -0.5], tails=[-5.3, 9.7, 25.9]),
    unary("logNdtr", from_mpmath(log_ndtr), lo=-8, at=[0, -6], tails=[-1e9, -300.7, -38.1, 9.7, 36.3]),
    unary("lgamma", from_mpmath(lambda x: mp.log(abs(mp.gamma(x)))), lo=0.1, hi=10, at=[1, 2, 7.5, -0.5, -3.25],
          tails=[1e-20, 1 + 1e-9, 2 - 1e-9, 1e15, -170.3]),
    unary("digamma", from_mpmath(mp.digamma), lo=0.3, hi=10, at=[1, 2, 6, -0.5, -3.25],
          tails=[1e-20, 1.4616321449683623, 1e15, -170.3]),
    unary("sigmoid", from_mpmath(lambda x: 1 / (1 + mp.exp(-x))), at=[0], tails=[-300, -40]),
    unary("logSigmoid", from_mpmath(lambda x: -mp.log1p(mp.exp(-x))), at=[0], tails=[-40, 40, 300]),
    unary("leakyRelu", F.leaky_relu, at=[0]),
    unary("elu", from_mpmath(lambda x: x if x > 0 else mp.expm1(x)), tails=[-1e-20, -40]),
    unary("relu", torch.relu, at=[0]),
    unary("softplus", from_mpmath(lambda x: mp.log1p(mp.exp(x))), at=[0], tails=[-300, -40, 40]),
    unary("gelu", from_mpmath(lambda x: x * mp.ncdf(x)), at=[0], tails=[-20, -8, 8]),
    unary("silu", F.silu, at=[0]),
    unary("isNaN", torch.isnan, at=NOT_FINITE),
    unary("isFinite", torch.isfinite, at=NOT_FINITE),
]
