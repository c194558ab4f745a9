"""Writes test/fixtures/special-functions.json: special functions and their derivatives, at every size. Needs mpmath."""
import json
import random
import struct
from pathlib import Path

from loss_formulas import both_signs, log_ndtr
from mpmath import mp, mpf

mp.dps = 60
ORDERS = range(5)
rng = random.Random(1)


def points(*ranges, sizes=(), exactly=()):
    """Random points in each range and near each size. Every other one is a float32."""
    drawn = [rng.uniform(lo, hi) for lo, hi in ranges for _ in range(24)]
    drawn += [size * rng.uniform(0.8, 1.2) for size in sizes for _ in range(2)]
    return [struct.unpack("f", struct.pack("f", x))[0] if i % 2 and abs(x) < 1e38 else x
            for i, x in enumerate(drawn)] + list(exactly)


def differenced(f):
    """Differences of a huge value need that many more digits."""

    def at(x, n):
        with mp.workdps(160):
            return mp.diff(f, x, n)

    return at


def erf(x, n):
    return 2 / mp.sqrt(mp.pi) * (-1) ** (n - 1) * mp.hermite(n - 1, x) * mp.exp(-x * x) if n else mp.erf(x)


def lgamma(x, n):
    return mp.psi(n - 1, x) if n else mp.loggamma(x).real


BELL = points((-1, 1), (-7, 7), (4, 9), (9, 26), sizes=both_signs(1e-20, 1e-5), exactly=[0, 0.5, -0.5])
FUNCTIONS = {
    "erf": (erf, BELL),
    "erfc": (lambda x, n: -erf(x, n) if n else mp.erfc(x), BELL),
    "logNdtr": (differenced(log_ndtr),
                points((-1, 1), (-8, 0), (-50, -6), (0, 12), (12, 37), sizes=[-300, -1e4, -1e9, -1e18], exactly=[0, -6])),
    "lgamma": (lgamma, points((0, 1), (1, 3), (3, 9), (7, 60), (-1, 0), (-12, -1),
                              sizes=[1e-30, 1e-5, -1e-5, 1e3, -1e3, 1e9, 1e30, 1e300],
                              exactly=[0.5, 1, 1.5, 2, 2.5, 6, 7.5, -0.5, -100.5, 1 + 2**-20, 2 - 2**-20, -7 + 2**-20])),
}

ABOUT = "Rows are [x, value, first derivative, ..., fourth]. By scripts/special-reference.py, with mpmath."
cases = [{"op": name, "rows": [[x] + [float(f(mpf(x), n)) for n in ORDERS] for x in xs]}
         for name, (f, xs) in FUNCTIONS.items()]
lines = ",\n".join(json.dumps(case, separators=(",", ":"), allow_nan=False) for case in cases)
path = Path(__file__).parent.parent / "test/fixtures/special-functions.json"
path.write_text(f'{{"about":{json.dumps(ABOUT)},\n"cases":[\n{lines}\n]}}\n')
