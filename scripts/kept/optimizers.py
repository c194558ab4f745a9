"""Where PyTorch's optimizers end on sum(x^2 + sin(3x))."""
import torch

TOLERANCE = (1e-12, 0)


def end_of(case):
    x = torch.tensor(case["start"], dtype=torch.float64, requires_grad=True)
    options = {key.replace("weightDecay", "weight_decay"): value for key, value in case["options"].items()}
    optimizer = getattr(torch.optim, case["optimizer"])([x], **options)
    for _ in range(case["steps"]):
        optimizer.zero_grad()
        (x**2 + torch.sin(3 * x)).sum().backward()
        optimizer.step()
    return x.tolist()


def recompute(kept):
    return {"cases": [{**case, "end": end_of(case)} for case in kept["cases"]]}
