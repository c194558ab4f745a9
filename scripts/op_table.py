"""What the entries of the op table (scripts/ops/) are made of."""
import math

import torch
from mpmath import mp, mpf


class Op:
    """An entry: a public name, a PyTorch function with the same arguments, and samples.

    The name is a method of Tensor (the first argument is then `this`), an exported function, or a loss as `parseLoss`
    reads it. The function gives a tensor, or a list or dict of tensors. A sample is a tuple of arguments, or a `Tail`.
    """

    def __init__(self, name, reference, samples):
        self.name, self.reference, self.samples = name, reference, samples


class Tail(tuple):
    """A sample whose results keep their digits however small they are. It is checked in float64 alone."""

    def __new__(cls, *args):
        return super().__new__(cls, args)


class Drawn:
    """A tensor argument of distinct random numbers from `lo` to `hi`, passed through `via`, a function of a tensor."""

    def __init__(self, *shape, lo=-2, hi=2, via=lambda x: x):
        self.shape, self.lo, self.hi, self.via = shape, lo, hi, via

    def make(self, rng):
        # Four decimals keep a fixture short, and are far enough apart for float32 to keep their order.
        numbers = {}
        while len(numbers) < math.prod(self.shape):
            numbers[round(rng.uniform(self.lo, self.hi), 4)] = None
        return self.via(torch.tensor(list(numbers), dtype=torch.float64).reshape(self.shape))


class Given:
    """A tensor argument with these elements."""

    def __init__(self, elements):
        self.elements = elements

    def make(self, _):
        return torch.tensor(self.elements, dtype=torch.float64)


class Fixed:
    """A `Drawn` or `Given` argument that nothing is differentiated by, such as indices, labels or a mask."""

    def __init__(self, argument):
        self.make = argument.make


# Stands for the type under test, in the options of a function that makes a tensor.
DTYPE = {"$": "dtype"}

# mp.diff takes differences with a step of about 10^-DIGITS, so a slope 10^-80 of the value still has all its digits.
DIGITS = 100


def from_mpmath(formula):
    """An elementwise mpmath formula as a PyTorch function, which broadcasts and has derivatives of every order."""

    def derivative(orders):
        def at(point):
            with mp.workdps(DIGITS):
                return float(mp.diff(lambda *xs: mpf(formula(*xs)), [mpf(x) for x in point], orders))

        class Derivative(torch.autograd.Function):
            @staticmethod
            def forward(ctx, *xs):
                ctx.save_for_backward(*xs)
                points = zip(*(x.flatten().tolist() for x in xs))
                return torch.tensor([at(point) for point in points], dtype=torch.float64).reshape(xs[0].shape)

            @staticmethod
            def backward(ctx, cotangent):
                def by(i):
                    return derivative([n + (k == i) for k, n in enumerate(orders)])(*ctx.saved_tensors)

                return tuple(cotangent * by(i) if needed else None for i, needed in enumerate(ctx.needs_input_grad))

        return Derivative.apply

    return lambda *xs: derivative([0] * len(xs))(*torch.broadcast_tensors(*map(as_tensor, xs)))


def as_tensor(x):
    """A tensor or a number as a float64 tensor."""
    return torch.as_tensor(x, dtype=torch.float64)


def gradients(outputs, inputs, cotangents):
    """The pullback of the cotangents, itself differentiable. It is zero for an input that no output depends on."""
    total = sum((y * u).sum() for y, u in zip(outputs, cotangents))
    if not total.requires_grad:
        return [torch.zeros_like(x) for x in inputs]
    found = torch.autograd.grad(total, inputs, create_graph=True, allow_unused=True)
    return [torch.zeros_like(x) if g is None else g for x, g in zip(inputs, found)]
