"""Prints src/kernels/scalar/coefficients.ts: the shortest Chebyshev fits that are exact to each type. Needs mpmath."""

from mpmath import atan, atanh, chebyfit, cos, erf, erfc, exp, expm1, log, mp, mpf, pi, sin, sqrt

mp.dps = 60
ZERO = mpf(10) ** -15  # the quotients below are 0/0 at 0 itself


def atanh_tail(z):
    return (2 * atanh(sqrt(z)) / sqrt(z) - 2) / z


def normal_tail(u):
    t = (u + 1) / 2
    x = 4 / t - 4
    return erfc(x / sqrt(2)) / 2 * exp(x * x / 2) / t


# name, meaning, function, interval, and how much of the fit's error reaches the result
FITS = [
    ("EXPM1", "eʳ − 1 = r + r²·P(r) for |r| ≤ ln(2)/2", lambda r: (expm1(r) - r) / r**2,
     [-log(2) / 2, log(2) / 2 + 1e-9], 0.35),
    ("LOG", "ln((1+s)/(1−s)) = 2s + s³·P(s²) for |s| ≤ 3 − 2√2", atanh_tail, [ZERO, (3 - sqrt(8)) ** 2], 0.015),
    ("LOG_WIDE", "The same as `LOG`, for |s| ≤ 1/3", atanh_tail, [ZERO, mpf(1) / 9], 0.055),
    ("SIN", "sin r = r + r³·P(r²) for |r| ≤ π/4", lambda z: (sin(sqrt(z)) / sqrt(z) - 1) / z, [ZERO, pi**2 / 16], 0.7),
    ("COS", "cos r = 1 − r²/2 + r⁴·P(r²) for |r| ≤ π/4", lambda z: (cos(sqrt(z)) - 1 + z / 2) / z**2,
     [ZERO, pi**2 / 16], 0.55),
    ("ATAN", "atan x = x + x³·P(x²) for |x| ≤ 1", lambda z: (atan(sqrt(z)) / sqrt(z) - 1) / z, [ZERO, 1], 1.3),
    ("ERF", "erf x = x·P(x²) for |x| ≤ 1", lambda z: erf(sqrt(z)) / sqrt(z), [ZERO**2, 1], 1.2),
    ("NORMAL_TAIL", "Φ(−x) = exp(−x²/2)·t·P(2t − 1) with t = 4/(4 + x), for 0 ≤ x ≤ 40", normal_tail,
     [mpf(-9) / 11, 1], 10),
]

print("// Written by scripts/coefficients.py. Each list starts at the highest power.")
print('import type { DType } from "../dtype.ts";\n')
print("/** A polynomial for each type, as long as its precision needs. */")
print("export type Polynomial = Record<DType, readonly number[]>;")
for name, meaning, function, interval, weight in FITS:
    print(f"\n/** {meaning}. */\nexport const {name}: Polynomial = {{")
    for dtype, bits in [("float32", 24), ("float64", 53)]:
        fits = (chebyfit(function, interval, terms, error=True) for terms in range(2, 40))
        best = next(fit for fit, error in fits if error * weight < mpf(2) ** -bits / 2)
        print(f"  {dtype}: {[float(c) for c in best]},")
    print("};")
