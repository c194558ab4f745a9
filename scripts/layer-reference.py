"""Writes test/fixtures/{layers,updates}.safetensors: states that PyTorch made, with its outputs, gradients and updates."""
import json
import struct
from pathlib import Path

import torch
from torch import nn

FIXTURES = Path(__file__).parent.parent / "test" / "fixtures"
ABOUT = f"Written by scripts/layer-reference.py with PyTorch {torch.__version__}"
RENAMED = {"layers": "num_layers", "paddingIndex": "padding_idx"}
torch.set_default_dtype(torch.float64)
torch.manual_seed(0)


def save(name, tensors, **metadata):
    header, data = {"__metadata__": {"about": ABOUT, **metadata}}, b""
    for key, tensor in tensors.items():
        raw = tensor.detach().contiguous().numpy().tobytes()
        dtype = "I64" if tensor.dtype == torch.int64 else "F64"
        header[key] = {"dtype": dtype, "shape": list(tensor.shape), "data_offsets": [len(data), len(data) + len(raw)]}
        data += raw
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    (FIXTURES / f"{name}.safetensors").write_bytes(struct.pack("<Q", len(text)) + text + data)


def drawn(*shape):
    return torch.randn(*shape)


def tied(*shape):
    """Few different values, so that most windows hold their largest twice."""
    return torch.randint(-2, 1, shape).double()


def hiding(*shape):
    """A mask that leaves each query its first key."""
    mask = torch.rand(*shape) < 0.5
    mask[..., 0] = False
    return mask


def case(layer, args, options, *inputs, training=True, causal=False, mask=None):
    return dict(layer=layer, args=args, options=options, training=training, causal=causal), inputs, mask


CASES = [
    case("Conv1d", [2, 3, 3], {}, drawn(2, 2, 6)),
    case("Conv1d", [4, 2, 2], dict(stride=3, padding=2, dilation=2, groups=2, bias=False), drawn(2, 4, 7)),
    case("Conv2d", [1, 3, 3], {}, drawn(2, 1, 5, 4)),
    case("Conv2d", [2, 2, [3, 2]], dict(stride=[2, 1], padding=[1, 2], dilation=[1, 2]), drawn(2, 2, 6, 4)),
    case("Conv2d", [4, 6, 2], dict(stride=2, groups=2), drawn(1, 4, 5, 4)),
    case("Conv2d", [3, 3, 3], dict(padding=1, groups=3), drawn(1, 3, 3, 4)),
    case("Conv2d", [2, 1, [2, 3]], dict(padding="same"), drawn(1, 2, 3, 4)),
    case("Conv2d", [3, 2, 1], {}, drawn(2, 3, 2, 2)),
    case("MaxPool1d", [3], dict(stride=2, padding=1), tied(2, 2, 7)),
    case("MaxPool2d", [2], {}, tied(2, 2, 5, 4)),
    case("MaxPool2d", [[3, 2]], dict(stride=[1, 2], padding=1), drawn(1, 2, 4, 5)),
    case("MaxPool2d", [4], dict(stride=2, padding=1), tied(1, 2, 6, 5)),
    case("AvgPool1d", [2], {}, drawn(2, 2, 5)),
    case("AvgPool2d", [3], dict(stride=2, padding=1), drawn(1, 2, 5, 4)),
    case("BatchNorm1d", [3], {}, drawn(4, 3)),
    case("BatchNorm1d", [2], dict(momentum=0.3, eps=0.01), drawn(1, 2, 4)),
    case("BatchNorm2d", [2], {}, drawn(2, 2, 3, 2)),
    case("BatchNorm2d", [2], {}, drawn(1, 2, 2, 2), training=False),
    case("LSTM", [3, 2], {}, drawn(2, 4, 3)),
    case("LSTM", [1, 2], {}, drawn(1, 1, 1)),
    case("LSTM", [3, 2], dict(layers=2, bidirectional=True), drawn(2, 3, 3), drawn(4, 2, 2), drawn(4, 2, 2)),
    case("GRU", [2, 3], dict(layers=2), drawn(2, 4, 2)),
    case("GRU", [3, 2], dict(layers=2, bidirectional=True), drawn(2, 3, 3), drawn(4, 2, 2)),
    case("MultiheadAttention", [4, 2], {}, drawn(2, 3, 4), drawn(2, 3, 4), drawn(2, 3, 4), causal=True),
    case("MultiheadAttention", [4, 1], dict(bias=False), drawn(1, 2, 4), drawn(1, 3, 4), drawn(1, 3, 4)),
    case("MultiheadAttention", [4, 2], {}, drawn(2, 2, 4), drawn(2, 3, 4), drawn(2, 3, 4), mask=hiding(4, 2, 3)),
    case("MultiheadAttention", [4, 4], {}, drawn(1, 3, 4), drawn(1, 3, 4), drawn(1, 3, 4), mask=-torch.rand(3, 3), causal=True),
    case("Embedding", [4, 2], dict(paddingIndex=1), torch.tensor([[1, 3, 3], [0, 1, 3]])),
    case("Embedding", [4, 2], dict(paddingIndex=-1, sparse=True), torch.tensor([[1, 3, 1], [0, 1, 3]])),
    case("Flatten", [], {}, drawn(2, 2, 3)),
    *[case(name, args, {}, drawn(5)) for name, args in [("LeakyReLU", [0.2]), ("ELU", [0.5]), ("SiLU", []), ("Softplus", [])]],
]


def outputs_of(layer, inputs, causal, mask):
    if isinstance(layer, nn.LSTM):
        y, state = layer(inputs[0], inputs[1:] or None)
        return [y, *state]
    if isinstance(layer, nn.GRU):
        return list(layer(*inputs))
    if not isinstance(layer, nn.MultiheadAttention):
        return [layer(*inputs)]
    if causal:
        later = torch.full((inputs[0].shape[1], inputs[1].shape[1]), -torch.inf).triu(1)
        mask = later if mask is None else later + mask
    return [layer(*inputs, attn_mask=mask)[0]]


def layers():
    saved = {}
    for index, (about, inputs, mask) in enumerate(CASES):
        options = {RENAMED.get(key, key): value for key, value in about["options"].items()}
        if about["layer"] in ["LSTM", "GRU", "MultiheadAttention"]:
            options["batch_first"] = True
        layer = getattr(nn, about["layer"])(*about["args"], **options).train(about["training"])
        for name, tensor in layer.state_dict().items():
            tensor.copy_(torch.rand(tensor.shape) + 0.5 if "var" in name else 7 if "num" in name else drawn(tensor.shape) / 2)
        parts = {"state": {name: tensor.clone() for name, tensor in layer.state_dict().items()}}
        moving = [x.requires_grad_() for x in inputs if x.is_floating_point()]
        outputs = outputs_of(layer, inputs, about["causal"], mask)
        # The loss is Σ sin(output), whose gradient differs from element to element.
        sum(y.sin().sum() for y in outputs).backward()
        parts["input"], parts["output"] = dict(enumerate(inputs)), dict(enumerate(outputs))
        parts["mask"] = {} if mask is None else {0: mask.double()}
        parts["byInput"] = {i: x.grad for i, x in enumerate(moving)}
        parts["byParameter"] = {name: p.grad.to_dense() if p.grad.is_sparse else p.grad for name, p in layer.named_parameters()}
        parts["buffer"] = dict(layer.named_buffers())
        saved.update({f"{index}/{part}/{key}": tensor for part, named in parts.items() for key, tensor in named.items()})
    save("layers", saved, cases=json.dumps([about for about, _, _ in CASES]))


def training():
    """Steps of SparseAdam, in which a row may be used twice or with weight 0, and steps of AdamW in groups."""
    table = nn.Embedding(12, 3, sparse=True, padding_idx=2)
    rows, weights = torch.randint(11, (6, 2, 4)), torch.randint(3, (6, 4)).double()
    saved = {"rows": rows, "weights": weights, "start": table.weight.detach().clone()}
    optimizer = torch.optim.SparseAdam(list(table.parameters()), lr=0.1, eps=1e-3)
    for (a, b), weight in zip(rows, weights):
        optimizer.zero_grad(set_to_none=True)
        (((table(a) * table(b)).sum(1) - 1).square() * weight).sum().backward()
        optimizer.step()
    saved.update(end=table.weight, gradient=table.weight.grad.to_dense())

    ps = [torch.tensor([1.0, -2.0], requires_grad=True) for _ in range(3)]
    groups = [dict(params=ps[:1]), dict(params=ps[1:2], lr=0.3), dict(params=ps[2:], weight_decay=0)]
    optimizer = torch.optim.AdamW(groups, lr=0.1, weight_decay=0.5)
    schedule = torch.optim.lr_scheduler.StepLR(optimizer, 1, 0.5)
    for _ in range(4):
        optimizer.zero_grad()
        torch.stack(ps).sin().sum().backward()
        optimizer.step()
        schedule.step()
    save("updates", {**saved, "groups": torch.stack(ps)})


layers()
training()
