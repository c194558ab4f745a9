"""The peer of table.ts: python3 table.py read|squares FILE prints its outcome as JSON."""

import json
import resource
import sys
import time

import pandas as pd

job, path = sys.argv[1:]
start = time.perf_counter()
table = pd.read_csv(path)
if job == "read":
    outcome = {"ms": 1000 * (time.perf_counter() - start), "values": [table["y"].abs().sum()]}
else:
    from sklearn.linear_model import LinearRegression

    y = table.pop("y")
    outcome = {"values": LinearRegression().fit(table, y).coef_.tolist()}

kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024 if sys.platform == "darwin" else 1)
print(json.dumps({**outcome, "megabytes": kilobytes / 1024}))
