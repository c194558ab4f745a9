"""The losses over a class axis and gaussianNll, by the PyTorch functions of the op table."""
from op_table import as_tensor, gradients
from ops.vector_losses import OPS, gaussian_nll

TOLERANCE = (1e-13, 0)
REFERENCES = {op.name: op.reference for op in OPS}


def recompute(kept):
    def completed(case):
        output = as_tensor(kept["output"]).requires_grad_()
        values = REFERENCES[case["loss"]](output, as_tensor(case["target"]), case["options"])
        return {**case, "values": values.tolist(), "gradient": gradients([values], [output], [1])[0].tolist()}

    inputs = [as_tensor(x).requires_grad_() for x in kept["gaussian"]["inputs"]]
    values = gaussian_nll(*inputs, {"full": True})
    gaussian = {"values": values.tolist(), "gradients": [g.tolist() for g in gradients([values], inputs, [1])]}
    return {"cases": [completed(case) for case in kept["cases"]], "gaussian": {**kept["gaussian"], **gaussian}}
