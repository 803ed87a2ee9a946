"""Time gp.fit beside scipy.optimize.minimize with numerical gradients, on one likelihood.

`beta-linear` is also timed beside the first release, each in a process of its own.

python benchmarks/fit.py [OBSERVATIONS]
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from programs.processes import first_release
from scipy.optimize import minimize

import geopool as gp

HERE = Path(__file__).resolve().parent
WEIGHTS, NU, PRIOR = np.array([0.8, 0.5, 0.3]), np.array([1.2, 0.8, 1.1, 1]), np.full(4, 0.25)


def make(count):
    rng = np.random.default_rng(0)
    sources = rng.dirichlet(8 * PRIOR, (len(WEIGHTS), count))
    truth = gp.pool(list(sources), "generalized-log-linear", weights=WEIGHTS, prior=PRIOR, nu=NU)
    return sources, (rng.random((count, 1)) > truth.cumsum(axis=1)[:, :-1]).sum(axis=1)


def with_geopool(sources, observed, rule="generalized-log-linear", ridge=0):
    fit = gp.fit(list(sources), observed, rule, prior=PRIOR, ridge=ridge, nonnegative=False)
    return list(fit.weights.values()), fit.log_likelihood


def with_scipy(sources, observed, method):
    """The likelihood is written for speed: logarithms taken once, and the facies first."""
    evidence = np.log(np.ascontiguousarray(sources.transpose(0, 2, 1)) / PRIOR[:, np.newaxis])
    truth = observed * len(observed) + np.arange(len(observed))

    def loss(parameters):
        scores = np.tensordot(parameters[:3], evidence, 1)
        scores += (np.log(PRIOR) + np.append(parameters[3:], 0))[:, np.newaxis]
        scores -= scores.max(axis=0)
        return np.mean(np.log(np.exp(scores).sum(axis=0)) - scores.take(truth))

    found = minimize(loss, [1 / 3] * 3 + [0] * 3, method=method)
    return found.x[:3], -found.fun * len(observed)


def timed(function, *arguments, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), *result


def time_beta_linear(count):
    """Print the seconds, the CPU seconds and the log-likelihood of the better of two fits."""
    sources, observed = make(count)
    runs = []
    for _ in range(2):  # the first may compile
        start = time.process_time()
        seconds, _, log_likelihood = timed(with_geopool, sources, observed, "beta-linear", 4)
        runs.append([seconds, time.process_time() - start, log_likelihood])
    print(json.dumps(min(runs)))


def beta_linear_of(package, count):
    command = [sys.executable, "-W", "ignore", "-c", f"import fit; fit.time_beta_linear({count})"]
    environment = os.environ | {"PYTHONPATH": str(package)}
    return json.loads(subprocess.check_output(command, cwd=HERE, env=environment))


def beside_the_release(count):
    with first_release() as folder:
        rows = {"release 0.1": beta_linear_of(folder, count)}
    rows["this commit"] = beta_linear_of(HERE.parent, count)
    print(
        f"\n{'beta-linear':14}{'seconds':>8}{'CPU':>7}{'times as fast':>15}{'log-likelihood':>16}"
    )
    for name, (seconds, cpu, log_likelihood) in rows.items():
        ratio = rows["release 0.1"][0] / seconds
        print(f"{name:14}{seconds:8.2f}{cpu:7.2f}{ratio:15.1f}{log_likelihood:16.3f}")


def main(count=1_000_000):
    sources, observed = make(count)
    others = ("tau", "linear")
    for rule in others:  # loads the compiled kernels
        with_geopool(sources[:, :1000], observed[:1000], rule, 4)
    rows = {"gp.fit": timed(with_geopool, sources, observed, repeats=3)}
    rows["minimize (its default, BFGS)"] = timed(with_scipy, sources, observed, None)
    rows["minimize (L-BFGS-B)"] = timed(with_scipy, sources, observed, "L-BFGS-B")
    rows |= {f"gp.fit, {rule}": timed(with_geopool, sources, observed, rule, 4) for rule in others}
    print(f"generalized-log-linear on {count:,} observations, 3 sources and 4 facies")
    print(f"{'':30}{'seconds':>8}{'ratio':>7}{'log-likelihood':>16}  weights")
    for name, (seconds, weights, log_likelihood) in rows.items():
        ratio = seconds / rows["gp.fit"][0]
        print(f"{name:30}{seconds:8.2f}{ratio:7.1f}{log_likelihood:16.3f}  {np.round(weights, 5)}")
    beside_the_release(count)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
