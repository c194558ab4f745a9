"""Prints src/kernels/scalar/coefficients.ts: the shortest polynomials that are exact to each type. Needs mpmath."""

from mpmath import (atan, atanh, chebyfit, cos, digamma, erf, exp, expm1, findroot, log, loggamma, lu_solve, matrix, mp,
                    mpf, ncdf, npdf, pi, polyval, sin, sinpi, sqrt, tanh)

mp.dps = 60
ZERO = mpf(10) ** -15  # the quotients below are 0/0 at 0 itself
HALF = mpf(1) / 2
DIGAMMA_ROOT = findroot(digamma, 1.46)


def atanh_tail(z):
    return (2 * atanh(sqrt(z)) / sqrt(z) - 2) / z


def normal_tail(u):
    t = u + HALF
    x = 4 / t - 4
    return ncdf(-x) * exp(x * x / 2) / t


def excess(x):
    return npdf(x) / ncdf(-x) - x


def excess_slope(w):
    x = 1 / sqrt(w)
    return (excess(x) * (x + excess(x)) - 1) / w


def stirling(w):
    x = 1 / sqrt(w)
    return (loggamma(x) - (x - HALF) * log(x) + x - log(2 * pi) / 2) * x


# name, meaning, function, interval, and how much of the fit's error reaches the result: a number, or a function of the
# argument. The last two may differ by type. A float32 exponential is allowed 2⁻²³, what rounding adds anyway, to save a term.
FITS = [
    ("EXP", "eʳ = 1 + r·P(r) for |r| ≤ ln(2)/2", lambda r: expm1(r) / r, [-log(2) / 2, log(2) / 2 + 1e-9],
     {"float32": lambda r: abs(r) / exp(r) / 4, "float64": 0.5}),
    ("EXPM1", "eʳ − 1 = r + r²·P(r) for |r| ≤ ln(2)/2", lambda r: (expm1(r) - r) / r**2,
     [-log(2) / 2, log(2) / 2 + 1e-9], 0.35),
    ("TANH", "tanh(f·ln(2)/2) = f·P(f²) for |f| ≤ ½", lambda z: tanh(sqrt(z) * log(2) / 2) / sqrt(z),
     [ZERO**2, HALF**2], {"float32": 1.5, "float64": 3}),
    ("LOG", "ln((1+s)/(1−s)) = 2s + s³·P(s²) for |s| ≤ 3 − 2√2", atanh_tail, [ZERO, (3 - sqrt(8)) ** 2], 0.015),
    ("LOG_WIDE", "The same as `LOG`, for |s| ≤ 1/3", atanh_tail, [ZERO, mpf(1) / 9], 0.055),
    ("SIN", "sin r = r + r³·P(r²) for |r| ≤ π/4", lambda z: (sin(sqrt(z)) / sqrt(z) - 1) / z, [ZERO, pi**2 / 16], 0.7),
    ("COS", "cos r = 1 − r²/2 + r⁴·P(r²) for |r| ≤ π/4", lambda z: (cos(sqrt(z)) - 1 + z / 2) / z**2,
     [ZERO, pi**2 / 16], 0.55),
    ("ATAN", "atan x = x + x³·P(x²) for |x| ≤ 1", lambda z: (atan(sqrt(z)) / sqrt(z) - 1) / z, [ZERO, 1], 1.3),
    ("ERF", "erf x = x·P(x²) for |x| ≤ ½", lambda z: erf(sqrt(z)) / sqrt(z), [ZERO**2, HALF**2], 1),
    ("NORMAL_TAIL", "Φ(−x) = exp(−x²/2)·t·P(t − ½) with t = 4/(4 + x), from x = 0 until it underflows", normal_tail,
     {"float32": [4 / mpf(19) - HALF, HALF], "float64": [4 / mpf(44) - HALF, HALF]}, {"float32": 2, "float64": 10}),
    ("NORMAL_EXCESS", "φ(x)/Φ(−x) − x = t·P(t − ½) with t = 4/(4 + x), for x ≥ 0",
     lambda u: excess(4 / (u + HALF) - 4) / (u + HALF), [1e-12 - HALF, HALF], 2),
    ("NORMAL_EXCESS_SLOPE", "The slope of that is w·P(w) with w = 1/x², for x ≥ 6", excess_slope,
     [ZERO, mpf(1) / 36], 1),
    ("SIN_PI", "sin(πf)/π = f·P(f²) for |f| ≤ ½", lambda z: sinpi(sqrt(z)) / pi / sqrt(z), [ZERO**2, HALF**2], 1.6),
    ("LGAMMA", "ln Γ(2 + f) = f·P(f) for |f| ≤ ½", lambda f: loggamma(2 + f) / f, [-HALF, HALF + 1e-9], 4),
    ("STIRLING", "ln Γ(x) = (x − ½)·ln x − x + ½·ln 2π + P(1/x²)/x for x ≥ 7.5", stirling, [ZERO, 7.5**-2], 0.02),
    ("DIGAMMA", "ψ(x) = (x − x₀)·P(x − 3/2) for 1 ≤ x ≤ 2, where ψ(x₀) = 0",
     lambda f: digamma(1.5 + f) / (1.5 + f - DIGAMMA_ROOT), [-HALF, HALF], 1.3),
    ("DIGAMMA_TAIL", "ψ(x) = ln x − 1/(2x) + w·P(w) with w = 1/x², for x ≥ 6",
     lambda w: (digamma(1 / sqrt(w)) + log(w) / 2 + sqrt(w) / 2) / w, [ZERO, mpf(1) / 36], 0.02),
]


def fit(function, interval, weight, terms):
    """The coefficients and their weighted error. A weight that varies takes Lawson's reweighted least squares."""
    if not callable(weight):
        coefficients, error = chebyfit(function, interval, terms, error=True)
        return coefficients, error * weight
    points = mp.linspace(*interval, 100)
    shares = [1] * len(points)
    for _ in range(40):
        scales = [weight(x) * sqrt(share) for x, share in zip(points, shares)]
        rows = matrix([[s * x**k for k in reversed(range(terms))] for x, s in zip(points, scales)])
        coefficients = list(lu_solve(rows, [s * function(x) for x, s in zip(points, scales)]))
        errors = [abs(polyval(coefficients, x) - function(x)) * weight(x) for x in points]
        shares = [share * error / max(errors) for share, error in zip(shares, errors)]
    return coefficients, max(errors)


def for_type(choice, dtype):
    return choice[dtype] if isinstance(choice, dict) else choice


print("// Written by scripts/coefficients.py. Each list starts at the highest power.")
print('import type { DType } from "../dtype.ts";\n')
print("/** A polynomial for each type, as long as its precision needs. */")
print("export type Polynomial = Record<DType, readonly number[]>;")
for name, meaning, function, interval, weight in FITS:
    print(f"\n/** {meaning}. */\nexport const {name}: Polynomial = {{")
    for dtype, bits in [("float32", 24), ("float64", 53)]:
        fits = (fit(function, for_type(interval, dtype), for_type(weight, dtype), terms) for terms in range(2, 40))
        best = next(coefficients for coefficients, error in fits if error < mpf(2) ** -bits / 2)
        print(f"  {dtype}: {[float(c) for c in best]},")
    print("};")
