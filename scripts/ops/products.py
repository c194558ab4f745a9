"""Products of matrices, Einstein sums and distances."""
import torch
from op_table import Drawn, Op


def cdist(a, b):
    """torch.cdist has no second derivative."""
    return torch.linalg.vector_norm(a.unsqueeze(-2) - b.unsqueeze(-3), dim=-1)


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
    Op("einsum", torch.einsum, [(spec, *(Drawn(*shape) for shape in shapes)) for spec, *shapes in [
        ("ij,jk->ik", (2, 3), (3, 2)),
        ("kj, ji", (2, 3), (3, 4)),
        ("ii", (3, 3)),
        ("iji->ji", (2, 3, 2)),
        ("ij->ji", (2, 3)),
        ("i,j", (2,), (3,)),
        ("bi,bi->b", (2, 3), (2, 3)),
        ("bqhd,bkhd->bhqk", (2, 2, 2, 2), (2, 3, 2, 2)),
        ("bi,ij,bj->b", (2, 3), (3, 2), (2, 2)),
        ("...ij,...j->...i", (2, 1, 2, 3), (2, 3)),
        ("i...,i->", (2, 3), (2,)),
        ("ij,ij->i", (2, 1), (2, 3)),
        ("ab,cd->ca", (2, 2), (1, 3)),
        (",i", (), (2,)),
        ("ij,jk", (2, 0), (0, 2)),
    ]]),
    Op("cdist", cdist, [(Drawn(*a), Drawn(*b)) for a, b in [
        ((2, 3), (4, 3)),
        ((3, 2), (2, 2)),
        ((2, 17), (2, 17)),
        ((2, 1, 2, 2), (2, 3, 2)),
        ((0, 2), (3, 2)),
    ]]),
]
