"""Elementwise ops of two operands or more, which broadcast."""
import torch
from mpmath import mp
from op_table import Drawn, Fixed, Given, Op, Tail, as_tensor, from_mpmath

SHAPES = [((2, 2), (2, 2)), ((2, 1, 2), (3, 1)), ((), (3,)), ((0, 2), (1,))]
TIES = (Given([1, -2, 0, 3]), Given([1, 2, 0, -3]))


def binary(name, reference, first=(-2, 2), second=(-2, 2), more=()):
    """Samples that broadcast and one with a number, each operand from its range, and `more`."""
    x, y = (lambda shape, ends=ends: Drawn(*shape, lo=ends[0], hi=ends[1]) for ends in (first, second))
    samples = [(x(a), y(b)) for a, b in SHAPES] + [(x([3]), 1.5), *more]
    return Op(name, lambda a, b: reference(a, as_tensor(b)), samples)


def clamp(x, lo=-torch.inf, hi=torch.inf):
    return torch.clamp(x, as_tensor(lo), as_tensor(hi))


def mask(*shape):
    return Fixed(Drawn(*shape, via=lambda x: (x > 0).double()))


OPS = [
    binary("add", torch.add),
    binary("sub", torch.sub),
    binary("mul", torch.mul),
    binary("div", torch.div, second=(0.3, 3), more=[(Given([0, 1]), Given([-2, -0.5]))]),
    binary("pow", torch.pow, first=(0.3, 3), more=[(Given([-1.5, 0, 2]), power) for power in (2, 3)]),
    binary("remainder", torch.remainder, second=(0.3, 3), more=[(Given([7, -7, 7, -7]), Given([2, 2, -2, -2]))]),
    binary("atan2", torch.atan2, more=[(Given([0, 1, -1, 2]), Given([-1, 0, -1, 2]))]),
    binary("logAddExp", from_mpmath(lambda a, b: mp.log(mp.exp(a) + mp.exp(b))),
           more=[TIES, Tail(Given([1000, -1000, 0]), Given([999, -1030, -90]))]),
    binary("xlogy", torch.xlogy, second=(0.3, 3), more=[(Fixed(Given([0, 0, 2])), Fixed(Given([0, -1, 1])))]),
    binary("leakyRelu", lambda x, slope: torch.where(x > 0, x, slope * x)),
    binary("elu", lambda x, alpha: torch.where(x > 0, x, alpha * x.expm1()), more=[(Given([0]), 2)]),
    binary("maximum", torch.maximum, more=[TIES]),
    binary("minimum", torch.minimum, more=[TIES]),
    *[binary(name, getattr(torch, name), more=[TIES]) for name in ("lt", "le", "gt", "ge", "eq", "ne")],
    Op("clamp", clamp, [
        (Drawn(2, 3), -0.5, 0.75),
        (Drawn(4), 0),
        (Given([-1, 1]), -1, 1),
        (Drawn(3, 3), Drawn(3, lo=-1, hi=0), Drawn(3, 1, lo=0.1, hi=1)),
    ]),
    Op("where", lambda condition, a, b: torch.where(condition != 0, as_tensor(a), as_tensor(b)), [
        (mask(2, 3), Drawn(2, 3), Drawn(2, 3)),
        (Fixed(Given([[1], [0]])), Drawn(3), Drawn()),
        (mask(5), Drawn(5), 0.5),
        (mask(0), Drawn(0), Drawn(1)),
    ]),
]
