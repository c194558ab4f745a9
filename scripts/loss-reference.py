"""Writes test/fixtures/losses-dense.json. Needs mpmath.

Each loss is its textbook formula at 1,400 digits, and each derivative a central difference of it, so nothing here
shares a rearrangement with the library.
"""
import json
import math
import random
import struct
from pathlib import Path

from loss_formulas import DISTANCE, GENERAL, MARGIN, OF_PROBABILITIES, both_signs, formula_of
from mpmath import mp, mpf

mp.dps = 1400
STEP = mpf(10) ** -350


def single(x):
    return struct.unpack("f", struct.pack("f", x))[0]


def around(points):
    offsets = [1e-15, 1e-11, 1e-6, 1e-2]
    return [x * (1 + d) for x in points if x != 0 for d in both_signs(*offsets)]


def spread(seed):
    """Arguments of every size, most of which float32 holds exactly."""
    rng = random.Random(seed)
    sizes = [1e-30, 1e-15, 1e-8, 1e-4, 0.02, 0.3, 0.6, 1.3, 3, 9, 18, 35, 70, 300, 650, 900, 1e5, 1e12, 1e25]
    moderate = [single(x * rng.uniform(0.8, 1.15)) for x in both_signs(*sizes)]
    return moderate + both_signs(1e-300, 1e-140, 1e140, 1e300)


def row(f, o, t, with_target):
    x, y = mpf(o), mpf(t)
    below, at, above = (mpf(f(x + k * STEP, y)) for k in (-1, 0, 1))
    results = [at, (above - below) / (2 * STEP), (above - 2 * at + below) / STEP**2]
    if with_target:
        # One-sided, since a target may lie at the edge of its domain.
        step = STEP**2 * (-1 if t == 1 else 1)
        results.append((f(x, y + step) - at) / step)
    # Differences of a huge value leave noise, which is still far below anything that a float could show beside it.
    results = [0.0 if abs(r) < abs(at) * mpf(10) ** -680 else float(r) for r in results]
    return [o, t] + [r if math.isfinite(r) else None for r in results]


def cases():
    for table, targets in ((DISTANCE, [0]), (MARGIN, [1, -1])):
        for name, (_, parameter_sets, special) in table.items():
            for args in parameter_sets:
                xs = spread(f"{name}{args}") + around(special(*args))
                if name == "PeriodicLoss":
                    xs = [x for x in xs if abs(x) < 1e14]
                f = formula_of(name, args)
                ts = [targets[i // 2 % len(targets)] for i in range(len(xs))]
                yield name, args, [row(f, x * (t or 1), t, False) for x, t in zip(xs, ts)]
    for name, (_, parameter_sets, targets) in GENERAL.items():
        for args in parameter_sets:
            rows = []
            for t in targets:
                xs = spread(f"{name}{args}{t}")
                if name in OF_PROBABILITIES:
                    xs = [p for x in xs + around([t]) for p in (x, 1 - x) if 0 < p < 1]
                rows += [row(formula_of(name, args), x, t, abs(x) < 700) for x in xs]
            yield name, args, rows


ABOUT = (
    "Rows are [output, target, value, deriv, deriv2], and for a general loss with |output| < 700 the derivative by "
    "the target; null where float64 overflows. From each definition at 1,400 digits (mpmath), by "
    "scripts/loss-reference.py."
)
lines = [json.dumps({"loss": n, "args": a, "rows": rows}, separators=(",", ":")) for n, a, rows in cases()]
path = Path(__file__).parent.parent / "test/fixtures/losses-dense.json"
path.write_text('{"about":%s,\n"cases":[\n%s\n]}\n' % (json.dumps(ABOUT), ",\n".join(lines)))
