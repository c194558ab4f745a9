"""ndgrad/linalg."""
import torch
from op_table import Drawn, Given, Op


def symmetric_part(a):
    return (a + a.mT) / 2


def regular(*shape, via=lambda a: a):
    """Well conditioned, so that float32 keeps its digits."""
    n = shape[-1]
    return Drawn(*shape, lo=-0.5, hi=0.5, via=lambda a: via(a + 2 * torch.eye(shape[-2], n)))


def pivoted(*shape):
    """Its large elements lie off the diagonal."""
    return regular(*shape, via=lambda a: a.roll(1, -2))


def separated(*shape, via=lambda a: a):
    """Its eigenvalues and singular values are far apart."""
    m, n = shape[-2:]
    return Drawn(*shape, lo=-0.3, hi=0.3, via=lambda a: via(a + torch.eye(m, n) * torch.arange(1, n + 1)))


def on_columns(solve):
    """Only a right-hand side with one axis is a vector."""

    def solved(a, b, *options):
        if b.ndim == 1:
            return solved(a, b.unsqueeze(-1), *options).squeeze(-1)
        batch = torch.broadcast_shapes(a.shape[:-2], b.shape[:-2])
        return solve(a.expand(*batch, -1, -1), b.expand(*batch, -1, -1), *options)

    return solved


def solve_triangular(a, b, options={"upper": False}):
    return torch.linalg.solve_triangular(a, b, **options)


def signs_of(vectors):
    """What makes the largest element of each column positive."""
    if vectors.numel() == 0:
        return 1
    return vectors.gather(-2, vectors.abs().argmax(-2, keepdim=True)).sign().detach()


def eigh(a):
    values, vectors = torch.linalg.eigh(symmetric_part(a))
    return {"values": values, "vectors": vectors * signs_of(vectors)}


def svd(a):
    u, s, vh = torch.linalg.svd(a, full_matrices=False)
    signs = signs_of(vh.mT if a.shape[-2] >= a.shape[-1] else u)
    return {"u": u * signs, "s": s, "vh": (vh.mT * signs).mT}


def slogdet(a):
    sign, log = torch.linalg.slogdet(a)
    return {"sign": sign.detach(), "logAbsDet": log}


SQUARE = [(3, 3), (1, 1), (2, 4, 4), (0, 0), (0, 2, 2)]
ANY = [(3, 3), (5, 2), (2, 4), (1, 1), (2, 4, 3), (3, 0), (0, 2)]
SYSTEMS = [
    ((3, 3), (3, 2)),
    ((4, 4), (4,)),
    ((1, 1), (1,)),
    ((2, 3, 3), (3,)),
    ((3, 3), (2, 3, 2)),
    ((2, 1, 3, 3), (2, 3, 1)),
    ((0, 0), (0, 2)),
    ((2, 2), (2, 0)),
]

OPS = [
    Op("cholesky", lambda a: torch.linalg.cholesky(symmetric_part(a)),
       [(regular(*shape, via=symmetric_part),) for shape in SQUARE]),
    Op("solveTriangular", on_columns(solve_triangular), [
        *[(regular(*a), Drawn(*b)) for a, b in SYSTEMS],
        *[(regular(*a), Drawn(*b), {"upper": True}) for a, b in SYSTEMS[:4]],
    ]),
    Op("solve", on_columns(torch.linalg.solve), [
        *[(pivoted(*a), Drawn(*b)) for a, b in SYSTEMS],
        (Given([[0, 1], [2, 0]]), Drawn(2)),
    ]),
    Op("inv", torch.linalg.inv, [(pivoted(*shape),) for shape in SQUARE]),
    Op("slogdet", slogdet, [(pivoted(*shape),) for shape in SQUARE] + [(Given([[-2, 1], [1, 3]]),)]),
    Op("qr", lambda a: dict(zip("qr", torch.linalg.qr(a))), [(regular(*shape),) for shape in ANY]),
    Op("lstsq", on_columns(lambda a, b: torch.linalg.pinv(a) @ b), [(regular(*a), Drawn(*b)) for a, b in [
        ((5, 2), (5,)),
        ((3, 3), (3, 2)),
        ((2, 4), (2, 3)),
        ((1, 1), (1,)),
        ((2, 4, 3), (4, 1)),
        ((4, 2), (3, 4, 2)),
        ((3, 0), (3, 2)),
        ((0, 2), (0,)),
    ]]),
    Op("eigh", eigh, [(separated(*shape, via=symmetric_part),) for shape in SQUARE]),
    Op("svd", svd, [(separated(*shape),) for shape in ANY]),
]
