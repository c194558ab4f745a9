"""Each row's value and two derivatives, from the textbook formula in mpmath."""
from loss_formulas import formula_of
from mpmath import mp, mpf

TOLERANCE = (1e-15, 1e-290)


def row(f, o, t):
    # The digits outlast the cancellation in a tail of 10^-300, and the step is far below the distance to any kink.
    with mp.workdps(1400):
        step = mpf(10) ** -350
        below, at, above = (mpf(f(mpf(o) + k * step, mpf(t))) for k in (-1, 0, 1))
        return [o, t, float(at), float((above - below) / (2 * step)), float((above - 2 * at + below) / step**2)]


def recompute(kept):
    def rows(case):
        return [row(formula_of(case["loss"], case["args"]), o, t) for o, t, *_ in case["rows"]]

    return {"cases": [{**case, "rows": rows(case)} for case in kept["cases"]]}
