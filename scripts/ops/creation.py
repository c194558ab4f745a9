"""Functions that make a tensor from a rule."""
import torch
import torch.nn.functional as F
from op_table import DTYPE, Drawn, Fixed, Given, Op, as_tensor


def maker(name, reference, samples):
    """Each sample gains the option `dtype`."""
    return Op(name, lambda *args: reference(*args[:-1]), [(*args, {"dtype": DTYPE}) for args in samples])


SHAPES = [([2, 3],), ([],), ([0, 2],)]
LIKE = [(Drawn(*shape),) for shape, in SHAPES]

OPS = [
    maker("tensor", as_tensor, [([[1, 2.5], [-3, 4]],), (7,), ([],)]),
    maker("zeros", torch.zeros, SHAPES),
    maker("ones", torch.ones, SHAPES),
    maker("zerosLike", torch.zeros_like, LIKE),
    maker("onesLike", torch.ones_like, LIKE),
    maker("full", torch.full, [(*shape, -2.5) for shape in SHAPES]),
    maker("arange", torch.arange, [(4,), (2, 5), (1, -1, -0.75), (0,)]),
    maker("linspace", torch.linspace, [(-1, 2, 5), (3, 0, 4), (2, 9, 1), (0, 1, 0)]),
    maker("eye", torch.eye, [(3,), (2, 3), (3, 1), (0,)]),
    maker("oneHot", lambda i, n: F.one_hot(i.long(), n), [(Fixed(Given(i)), 3) for i in ([2, 0], 1, [[0], [2]])]),
]
