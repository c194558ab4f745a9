"""Ops that rearrange a tensor, work on its last two axes, or go by an index."""
import torch
import torch.nn.functional as F
from op_table import Drawn, Fixed, Given, Op


def listed(numbers):
    return [numbers] if type(numbers) is int else numbers


def pad(x, widths, value=0):
    return F.pad(x, [width for pair in reversed(widths) for width in pair], value=value)


def scatter_add(x, dim, index, source):
    index = torch.as_tensor(index).long()
    return x.scatter_add(dim, index, source if torch.is_tensor(source) else torch.full(index.shape, source))


def index(elements):
    return Fixed(Given(elements))


TRIANGLES = [(Drawn(3, 3),), (Drawn(2, 2, 3), 1), (Drawn(4, 2), -1), (Drawn(1, 1), -5), (Drawn(0, 2),)]

OPS = [
    Op("T", lambda x: x.permute([*reversed(range(x.ndim))]), [(Drawn(2, 3),), (Drawn(3),), (Drawn(2, 1, 3),), (Drawn(),)]),
    Op("flatten", torch.flatten, [(Drawn(2, 3),), (Drawn(2, 2, 2), 1), (Drawn(2, 2, 2), 0, -2), (Drawn(),), (Drawn(0, 2, 3), 1)]),
    Op("split", torch.split, [(Drawn(5), 2), (Drawn(2, 4), [1, 0, 3], -1), (Drawn(2, 2), 7, 1), (Drawn(0, 2), 3)]),
    Op("flip", lambda x, dims: x.flip(listed(dims)), [(Drawn(2, 3), [0, -1]), (Drawn(2, 3), 1), (Drawn(0, 2), [0])]),
    Op("roll", torch.roll, [
        (Drawn(2, 4), 1, 1),
        (Drawn(5), -7, 0),
        (Drawn(3), 3, 0),
        (Drawn(2, 3), 2),
        (Drawn(3, 3), [1, -1], [0, 1]),
        (Drawn(0, 2), 1, 0),
    ]),
    Op("tile", lambda x, repeats: x.tile(listed(repeats)), [
        (Drawn(2, 2), [2, 3]),
        (Drawn(2), [2, 1, 2]),
        (Drawn(2, 2), 2),
        (Drawn(), [3]),
        (Drawn(2), [0]),
    ]),
    Op("pad", pad, [
        (Drawn(2, 2), [[1, 0], [2, 1]]),
        (Drawn(2, 3), [[0, 0], [0, 2]], -1.5),
        (Drawn(4), [[-1, 2]], 3),
        (Drawn(4), [[1, -2]]),
        (Drawn(2), [[0, 0]]),
        (Drawn(0), [[1, 1]], 2),
    ]),
    Op("tril", torch.tril, TRIANGLES),
    Op("triu", torch.triu, TRIANGLES),
    Op("diagonal", lambda x: x.diagonal(0, -2, -1), [(Drawn(*s),) for s in [(3, 3), (2, 2, 3), (4, 2), (1, 1), (0, 2)]]),
    Op("diagEmbed", torch.diag_embed, [(Drawn(3),), (Drawn(2, 2),), (Drawn(1),), (Drawn(2, 0),)]),
    Op("gather", lambda x, dim, at: x.gather(dim, torch.as_tensor(at).long()), [
        (Drawn(2, 3), 1, index([[2, 2, 0, 1], [1, 0, 1, 1]])),
        (Drawn(3, 2), 0, [[2, 0]]),
        (Drawn(3, 3), -1, index([[1], [2]])),
        (Drawn(2, 3, 2), 1, index([[[2, 0], [2, 1]], [[0, 0], [1, 2]]])),
        (Drawn(3), 0, index([])),
    ]),
    Op("scatterAdd", scatter_add, [
        (Drawn(2, 3), 1, index([[2, 2, 0, 2], [1, 0, 1, 1]]), Drawn(2, 4)),
        (Drawn(3, 3), 0, [[2, 0], [2, 1]], Drawn(2, 2)),
        (Drawn(2, 3), -1, index([[1, 1]]), Fixed(Drawn(2, 3))),
        (Drawn(3), 0, index([1, 1, 2]), 1.5),
        (Drawn(3), 0, index([]), Drawn(0)),
    ]),
]
