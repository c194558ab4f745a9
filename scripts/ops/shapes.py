"""Views, copies and ops that move elements."""
import torch
from op_table import DTYPE, Drawn, Fixed, Given, Op


def squeeze(x, dims=None):
    chosen = range(x.ndim) if dims is None else [d % x.ndim for d in ([dims] if type(dims) is int else dims)]
    return x.reshape([n for axis, n in enumerate(x.shape) if n != 1 or axis not in chosen])


def index_select(x, dim, indices):
    return x.index_select(dim, torch.as_tensor(indices).long())


def sliced(x, dim, start=None, end=None, step=None):
    return index_select(x, dim, list(range(x.shape[dim]))[start:end:step])


COPIES = [(Drawn(2, 2),), (Drawn(),), (Drawn(0, 2),)]

OPS = [
    Op("clone", torch.clone, COPIES),
    Op("detach", torch.detach, COPIES),
    Op("to", lambda x, _: x, [(Drawn(2, 2), DTYPE)]),
    Op("reshape", torch.reshape, [(Drawn(2, 3), [3, -1]), (Drawn(2, 2, 2), [8]), (Drawn(1), []), (Drawn(0, 2), [3, 0])]),
    Op("transpose", lambda x, a=-2, b=-1: x.transpose(a, b), [(Drawn(2, 3),), (Drawn(2, 2, 3), 0, -1), (Drawn(0, 2),)]),
    Op("permute", torch.permute, [(Drawn(2, 3, 2), [1, 2, 0]), (Drawn(2, 1), [-1, 0]), (Drawn(), [])]),
    Op("squeeze", squeeze, [(Drawn(1, 3, 1),), (Drawn(1, 3, 1), -1), (Drawn(1, 2, 1), [0, 1])]),
    Op("unsqueeze", torch.unsqueeze, [(Drawn(2, 2), 1), (Drawn(3), -1), (Drawn(), 0)]),
    Op("broadcastTo", torch.broadcast_to, [(Drawn(3, 1), [2, 3, 2]), (Drawn(), [3]), (Drawn(1, 2), [0, 2])]),
    Op("slice", sliced, [
        (Drawn(2, 4), 1, 1, 3),
        (Drawn(5), 0, -2),
        (Drawn(5, 2), 0, 0, 9, 2),
        (Drawn(5), -1, 4, 0, -3),
        (Drawn(3), 0, 2, 2),
    ]),
    Op("select", torch.select, [(Drawn(2, 3), 1, -1), (Drawn(3), 0, 1), (Drawn(2, 0), 0, 1)]),
    Op("unbind", lambda x, dim=0: dict(enumerate(x.unbind(dim))), [(Drawn(2, 3),), (Drawn(2, 3), -1)]),
    Op("indexSelect", index_select, [
        (Drawn(2, 3), 1, [2, 0, 2, 1]),
        (Drawn(3, 2), -2, Fixed(Given([1, 1]))),
        (Drawn(3), 0, Fixed(Given([]))),
    ]),
    Op("concat", torch.cat, [([Drawn(1, 2), Drawn(2, 2)],), ([Drawn(2, 1), Drawn(2, 0), Drawn(2, 2)], -1), ([Drawn(2)],)]),
    Op("stack", torch.stack, [([Drawn(2), Drawn(2), Drawn(2)],), ([Drawn(2, 2), Drawn(2, 2)], -1), ([Drawn(), Drawn()],)]),
]
