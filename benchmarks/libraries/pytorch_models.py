"""The whole models of problems/models.ts in PyTorch's own layers. Each gives a module, and a function for its loss."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import nn


class Parts(nn.Module):
    def __init__(self, **parts):
        super().__init__()
        for name, part in parts.items():
            setattr(self, name, part)


class Block(Parts):
    def __init__(self, width, heads, steps):
        super().__init__(
            first=nn.LayerNorm(width),
            attention=nn.MultiheadAttention(width, heads, batch_first=True),
            second=nn.LayerNorm(width),
            up=nn.Linear(width, 4 * width),
            down=nn.Linear(4 * width, width),
            later=torch.full((steps, steps), -torch.inf).triu(1),
        )

    def forward(self, x):
        normal = self.first(x)
        h = x + self.attention(normal, normal, normal, attn_mask=self.later, need_weights=False)[0]
        return h + self.down(self.up(self.second(h)).relu())


def cnn(uniform, batch, side, kernel, channels, **_):
    x, y = uniform(1, [batch, 1, side, side], -1, 1), uniform(2, [batch], 0, 10, np.floor).long()
    stage = lambda inputs, outputs: [nn.Conv2d(inputs, outputs, kernel), nn.ReLU(), nn.MaxPool2d(2)]
    features = nn.Sequential(*stage(1, channels[0]), *stage(*channels), nn.Flatten())
    net = Parts(layers=nn.Sequential(*features, nn.Linear(features(x).shape[1], 10)))
    return net, lambda: F.cross_entropy(net.layers(x), y)


def recurrent(uniform, batch, steps, features, hidden, **_):
    x, y = uniform(1, [batch, steps, features], -1, 1), uniform(2, [batch, 1], -1, 1)
    net = Parts(lstm=nn.LSTM(features, hidden, batch_first=True), head=nn.Linear(hidden, 1))
    return net, lambda: F.mse_loss(net.head(net.lstm(x)[0][:, -1]), y)


def transformer(uniform, batch, steps, width, heads, blocks, tokens, **_):
    x, y = uniform(1, [batch, steps], 0, tokens, np.floor).long(), uniform(2, [batch * steps], 0, tokens, np.floor).long()
    net = Parts(
        table=nn.Embedding(tokens, width),
        places=nn.Parameter(torch.zeros(steps, width)),
        blocks=nn.Sequential(*[Block(width, heads, steps) for _ in range(blocks)]),
        head=nn.Linear(width, tokens),
    )
    return net, lambda: F.cross_entropy(net.head(net.blocks(net.table(x) + net.places)).flatten(0, 1), y)


def embedding(uniform, batch, rows, width, **_):
    (user, item), y = uniform(1, [2, batch], 0, rows, np.floor).long(), uniform(2, [batch], -1, 1)
    net = Parts(users=nn.Embedding(rows, width, sparse=True), items=nn.Embedding(rows, width, sparse=True))
    return net, lambda: F.mse_loss((net.users(user) * net.items(item)).sum(1), y)


def process(uniform, points, **_):
    x, y = uniform(1, [points, 1], -3, 3).double(), uniform(2, [points, 1], -1, 1).double()
    identity = torch.eye(points).double()
    net = Parts(logs=nn.Parameter(torch.zeros(3).double()))

    def loss():
        scale, sharpness, noise = net.logs.exp()
        lower = torch.linalg.cholesky(((x - x.T).square() * -sharpness).exp() * scale + identity * noise)
        return torch.linalg.solve_triangular(lower, y, upper=False).square().sum() / 2 + lower.diagonal().log().sum()

    return net, loss


def build(uniform, model, **sizes):
    return {each.__name__: each for each in [cnn, recurrent, transformer, embedding, process]}[model](uniform, **sizes)
