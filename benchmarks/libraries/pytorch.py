"""The counterpart of harness/one.ts for PyTorch: times the workload given as JSON, and prints the outcome as JSON."""

import json
import resource
import statistics
import sys
import time

import numpy as np
import torch
import torch.nn.functional as F
from pytorch_models import build

workload = json.loads(sys.argv[1])
torch.set_num_threads(workload["threads"])
bytes(31 << 20)  # as in harness/one.ts: glibc then keeps freed arrays for reuse
DTYPE = getattr(torch, workload.get("dtype", "float32"))


def uniform(seed, shape, lo, hi, shape_value=lambda x: x):
    u32 = np.uint32
    hashed = np.arange(int(np.prod(shape)), dtype=u32) * u32(2654435761) + u32(seed * 97531)
    hashed = (hashed ^ (hashed >> u32(15))) * u32(2246822519)
    hashed = (hashed ^ (hashed >> u32(13))) * u32(3266489917)
    return torch.from_numpy(shape_value(lo + (hi - lo) * (hashed / 2**32)).astype(np.float32)).reshape(shape).to(DTYPE)


def with_gradient(total, at):
    at.requires_grad_()

    def call():
        value = total(at)
        return [value.detach().numpy(), torch.autograd.grad(value, at)[0].numpy()]

    return call


def matmul(rows, steps, columns, **_):
    a, b = uniform(1, [rows, steps], -1, 1), uniform(2, [steps, columns], -1, 1)
    return lambda: [(a @ b).numpy()]


def loss(loss, size, **_):
    weights = uniform(3, [size], 0.5, 1.5)
    if loss == "huber":
        target = uniform(2, [size], -2, 2)
        each = lambda o: F.huber_loss(o, target, reduction="none")
    else:
        target = uniform(2, [size], -2, 2, lambda x: np.where(x < 0, -1, 1))
        each = lambda o: F.softplus(-o * target)
    return with_gradient(lambda o: (each(o) * weights).sum(), uniform(1, [size], -2, 2))


def regress(rows, features, targets, **_):
    x, y = uniform(1, [rows, features], -1, 1), uniform(2, [rows, targets], -2, 2)
    weights = uniform(3, [rows, 1], 0.5, 1.5)
    total = lambda w: (F.huber_loss(x @ w, y, reduction="none") * weights).sum()
    return with_gradient(total, uniform(4, [features, targets], -0.5, 0.5))


def train(widths, batch, activation, loss, **_):
    modules = []
    for i, width in enumerate(widths[1:]):
        layer, bound = torch.nn.Linear(widths[i], width), widths[i] ** -0.5
        layer.weight.data = uniform(10 + i, [width, widths[i]], -bound, bound)
        layer.bias.data = uniform(20 + i, [width], -bound, bound)
        modules += [layer, torch.nn.Tanh() if activation == "tanh" else torch.nn.ReLU()]
    model = torch.nn.Sequential(*modules[:-1])
    x = uniform(1, [batch, widths[0]], -1, 1)
    if loss == "huber":
        mean, y = F.huber_loss, uniform(2, [batch, widths[-1]], -2, 2)
    else:
        mean, y = F.cross_entropy, uniform(2, [batch], 0, widths[-1], np.floor).long()
    return stepping(torch.optim.Adam(model.parameters(), lr=1e-3), lambda: mean(model(x), y))


def stepping(optimizer, loss):
    def call():
        optimizer.zero_grad(set_to_none=True)
        value = loss()
        value.backward()
        optimizer.step()
        return [value.detach().numpy()]

    return call


def whole_model(**job):
    network, loss = build(uniform, **job)
    for name, parameter in network.named_parameters():
        bound = parameter[0].numel() ** -0.5 if parameter.dim() > 1 else 0.5
        parameter.data = uniform(sum(name.encode()), list(parameter.shape), -bound, bound).to(parameter.dtype)
    kind = torch.optim.SparseAdam if job["model"] == "embedding" else torch.optim.Adam
    return stepping(kind(list(network.parameters()), lr=1e-3), loss)


def fingerprint(values):
    flat = values.reshape(-1).astype(np.float64)
    return float((np.abs(flat + 0.25) * (1 + np.arange(flat.size) % 7)).sum())


def sample(call, seconds):
    start, calls = time.perf_counter(), 0
    while calls == 0 or time.perf_counter() - start < seconds:
        call()
        calls += 1
    return 1000 * (time.perf_counter() - start) / calls


call = {"matmul": matmul, "loss": loss, "regress": regress, "train": train, "model": whole_model}[workload["kind"]](**workload)
fingerprints = [fingerprint(output) for _ in range(3) for output in call()]
ms = 0
if not workload.get("once"):
    sample(call, 0.6)
    ms = statistics.median(sample(call, 0.05) for _ in range(7))
print(json.dumps({"ms": ms, "fingerprints": fingerprints, "peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))
