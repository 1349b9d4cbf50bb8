"""Solve, plot the trace, and load a results folder: python examples/from_python.py [FOLDER]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import thp
from experiments.store import read_table

# 4 users, each on 6 fading rays of a 32-antenna linear array: (frames, users, antennas).
rng = np.random.default_rng(0)
rays = np.exp(1j * np.pi * rng.uniform(-1, 1, (4, 6, 1)) * np.arange(32))
H = np.einsum("tkp,kpm->tkm", rng.standard_normal((1000, 4, 6, 2)) @ [1, 1j], rays) / 12**0.5

design = thp.solve(H[:200], problem="sum_rate", rf="full_dps", chains=8, power_db=10)
rates = thp.rates(H[200:], design.F, design.p, design.alpha)
print(f"Sum rate on fresh frames: {rates.sum(1).mean():.2f} bit/s/Hz")

plt.plot(design.trace.objective)
plt.xlabel("Frame")
plt.ylabel("Estimated sum rate (bit/s/Hz)")
plt.savefig("trace.png")
print("The trace is in trace.png")

for folder in sys.argv[1:]:
    rows = read_table(folder).to_pandas()
    print(rows[rows.status == "ok"].groupby(["problem.name", "method"]).objective.agg(["mean", "count"]))
