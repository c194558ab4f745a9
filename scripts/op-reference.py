"""Writes test/fixtures/ops/FAMILY.json from the entries of scripts/ops/FAMILY.py. Needs PyTorch and mpmath.

Usage: python3 scripts/op-reference.py FAMILY ...   (or `all`)
A sample's numbers depend only on its op's name and its place, so a new entry changes no other line of the fixture.
"""
import importlib
import json
import math
import random
import sys
from pathlib import Path

import torch
from op_table import Fixed, Tail, gradients

SCRIPTS = Path(__file__).parent
FAMILIES = sorted(path.stem for path in (SCRIPTS / "ops").glob("*.py"))
# Weights and directions are cut from this cycle, whose length is prime so that no two rows of a sample get the same.
CYCLE = [0.75, -1.25, 0.5, 1.5, -0.375, 1.125, -0.875, 0.25, -1.75, 0.625, 1.375, -0.125, 1.0]
ABOUT = (
    "By scripts/op-reference.py, with PyTorch and mpmath. {$: i} in args is inputs[i]. gradient and hvp are those of "
    "the sum of weight * (y + y^2/2) over the results y, by each input that is not fixed. Element i of the k-th "
    "weight is cycle[i + k], and of the k-th direction cycle[2i + 3k + 1], both wrapping around."
)


def cut(like, start, step):
    elements = [CYCLE[(start + step * i) % len(CYCLE)] for i in range(like.numel())]
    return torch.tensor(elements, dtype=torch.float64).reshape(like.shape)


def elements_of(x):
    """JSON has no NaN or infinity, so they are the strings that JavaScript's Number reads."""
    return [json.dumps(v) if not math.isfinite(v) else int(v) if v % 1 == 0 and abs(v) < 1e15 else v
            for v in x.flatten().tolist()]


def described(x):
    return {"shape": list(x.shape), "data": elements_of(x)}


def map_tensors(args, change):
    """The arguments with each tensor changed, inside lists and options too."""
    if isinstance(args, (list, tuple)):
        return [map_tensors(arg, change) for arg in args]
    if isinstance(args, dict):
        return {key: map_tensors(arg, change) for key, arg in args.items()}
    return change(args) if hasattr(args, "make") or torch.is_tensor(args) else args


def case_of(op, place, sample):
    rng = random.Random(f"{op.name} {place}")
    args = map_tensors(sample, lambda arg: arg.make(rng).clone().requires_grad_(not isinstance(arg, Fixed)))
    inputs = []
    written = map_tensors(args, lambda x: inputs.append(x) or {"$": len(inputs) - 1})
    result = op.reference(*args)
    named = {"": result} if torch.is_tensor(result) else result if isinstance(result, dict) else dict(enumerate(result))
    results = [y.double() for y in named.values()]
    case = {
        "op": op.name,
        "args": written,
        **({"tail": True} if isinstance(sample, Tail) else {}),
        "inputs": [{**described(x), **({} if x.requires_grad else {"fixed": True})} for x in inputs],
        "value": {key: described(y) for key, y in zip(named, results)},
    }
    variables = [x for x in inputs if x.requires_grad]
    if not variables:
        return case
    weights = [cut(y, k, 1).requires_grad_() for k, y in enumerate(results)]
    directions = [cut(x, 3 * k + 1, 2) for k, x in enumerate(variables)]
    # The square gives a linear op a second derivative, and the first power keeps a gradient where a result is 0.
    gradient = gradients([y + y * y / 2 for y in results], variables, weights)
    derivatives = {
        "gradient": gradient,
        "hvp": gradients(gradient, variables, directions),
        # A pullback is linear in its cotangent, and its own pullback is the tangent.
        "tangent": gradients(gradients(results, variables, weights), weights, directions),
    }
    return {**case, **{key: [elements_of(x) for x in tensors] for key, tensors in derivatives.items()}}


def write(family):
    ops = importlib.import_module(f"ops.{family}").OPS
    cases = [case_of(op, place, sample) for op in ops for place, sample in enumerate(op.samples)]
    lines = ",\n".join(json.dumps(case, separators=(",", ":"), allow_nan=False) for case in cases)
    text = f'{{"about":{json.dumps(ABOUT)},\n"cycle":{json.dumps(CYCLE)},\n"cases":[\n{lines}\n]}}\n'
    (SCRIPTS.parent / f"test/fixtures/ops/{family}.json").write_text(text)
    print(f"{family}: {len(ops)} entries, {len(cases)} samples")


chosen = FAMILIES if sys.argv[1:] == ["all"] else sys.argv[1:]
if not chosen or set(chosen) - set(FAMILIES):
    sys.exit(f"Name one or more of {', '.join(FAMILIES)}, or all.")
torch.set_num_threads(1)
torch.set_default_dtype(torch.float64)
for name in chosen:
    write(name)
