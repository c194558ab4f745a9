"""Products of matrices."""
import torch
from op_table import Drawn, Op

OPS = [
    Op("matmul", torch.matmul, [(Drawn(*a), Drawn(*b)) for a, b in [
        ((2, 3), (3, 4)),
        ((3,), (3, 2)),
        ((2, 3), (3,)),
        ((3,), (3,)),
        ((1, 1), (1, 1)),
        ((2, 1, 2, 3), (3, 3, 1)),
        ((2, 2, 3), (3,)),
        ((5, 9), (9, 5)),
        ((2, 0), (0, 3)),
        ((0, 2), (2, 3)),
    ]]),
]
