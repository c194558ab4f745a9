"""Values, gradients and Hessian-vector products on larger tensors, by the PyTorch functions of the op table."""
import torch
from op_table import as_tensor, gradients
from ops import binary, products, reductions, shapes, unary

TOLERANCE = (1e-12, 1e-12)
REFERENCES = {op.name: op.reference for family in (unary, binary, reductions, shapes, products) for op in family.OPS}


def load(tensor):
    return as_tensor(tensor["data"]).reshape(tensor["shape"])


def described(x):
    return {"shape": list(x.shape), "data": x.flatten().tolist()}


def completed(case):
    inputs = [load(x).requires_grad_() for x in case["inputs"]]
    value = REFERENCES[case["op"]](*inputs, *case["args"])
    grads = gradients([torch.square(value)], inputs, [load(case["weight"])])
    hvps = gradients(grads, inputs, [load(v) for v in case["directions"]])
    return {**case, "value": described(value), "grads": [*map(described, grads)], "hvps": [*map(described, hvps)]}


def recompute(kept):
    return {"cases": [completed(case) for case in kept["cases"]]}
