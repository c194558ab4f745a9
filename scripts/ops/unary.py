"""Elementwise ops of one tensor."""
import torch
import torch.nn.functional as F
from mpmath import mp
from op_table import Drawn, Given, Op, Tail, from_mpmath


def unary(name, reference, lo=-3, hi=3, at=(), tails=()):
    """Samples from `lo` to `hi`, the points `at` (kinks and ties), and `tails`, where every digit is checked."""
    samples = [(Drawn(*shape, lo=lo, hi=hi),) for shape in [(3, 3), (), (0, 2)]]
    return Op(name, reference, samples + [(Given(at),)] * bool(at) + [Tail(Given(tails))] * bool(tails))


OPS = [
    unary("neg", torch.neg),
    unary("abs", torch.abs, at=[0]),
    unary("sign", torch.sign, at=[0]),
    unary("round", torch.round, at=[-1.5, -0.5, 0.5, 1.5, 2.5]),
    unary("square", torch.square, at=[0]),
    unary("sqrt", torch.sqrt, lo=0.1),
    unary("reciprocal", torch.reciprocal, lo=0.2, at=[-0.5, -4]),
    unary("exp", torch.exp, tails=[-300, 100]),
    unary("expm1", from_mpmath(mp.expm1), tails=[-1e-12, 1e-20]),
    unary("log", torch.log, lo=0.1, at=[1]),
    unary("log1p", from_mpmath(mp.log1p), lo=-0.9, tails=[-1e-3, 1e12]),
    unary("sin", torch.sin, lo=-7, hi=7),
    unary("cos", torch.cos, lo=-7, hi=7),
    unary("atan", torch.atan),
    unary("tanh", torch.tanh, at=[0, -30, 30]),
    unary("erf", from_mpmath(mp.erf), at=[0, 1, -1], tails=[1e-20, -5.3, 9.7]),
    unary("sigmoid", from_mpmath(lambda x: 1 / (1 + mp.exp(-x))), at=[0], tails=[-300, -40]),
    unary("relu", torch.relu, at=[0]),
    unary("softplus", from_mpmath(lambda x: mp.log1p(mp.exp(x))), at=[0], tails=[-300, -40, 40]),
    unary("gelu", from_mpmath(lambda x: x * mp.ncdf(x)), at=[0], tails=[-20, -8, 8]),
    unary("silu", F.silu, at=[0]),
]
