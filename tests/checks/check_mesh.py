"""Does the mesh for scattered sites move a score, at a size that Cholesky cannot reach?

The reference computes every entry of K, which takes a minute or so for each pass. All values are
simulated. Name some of the cases to run only those.
"""

import sys

import numpy as np

import scoregp as sg
from scoregp._compute import serial_blas
from scoregp._estimation.controlled import trace_samples
from scoregp._estimation.problem import PosedProblem
from scoregp._estimation.whitened import Whitened, numbered_probes
from scoregp._layouts.sites import Scattered
from scoregp._layouts.stack import Tracks
from scoregp._models.sphere import on_earth
from scoregp._operators.base import DirectOperator
from scoregp._operators.choose import covariance_operator

SITES = 90_000
ALLOWED = 0.05  # in standard errors: half of what a fit may be off
ROUGH = {"variance": 1.0, "smoothness": 0.6, "nugget": 0.0}
NOISY = {"variance": 1.0, "smoothness": 1.5, "nugget": 0.1}


def cases(rng):
    globe = on_earth(np.degrees(np.arcsin(rng.uniform(-1, 1, SITES))), 360 * rng.random(SITES))
    yield "plane, rough", Scattered(rng.random((2, SITES))), ROUGH | {"range": 0.11}
    yield "plane, noisy", Scattered(rng.random((2, SITES))), NOISY | {"range": 0.11}
    yield "sphere", Scattered(globe), ROUGH | {"range": 2000.0}
    yield "volume", Scattered(rng.random((3, SITES))), ROUGH | {"range": 0.2}
    in_time = Tracks(np.vstack([90 * rng.random(SITES), globe]))
    yield "sphere and time", in_time, ROUGH | {"range": 4000.0, "time_range": 1000.0}


def shift_of_score(sites, params, rng):
    """In standard errors, to first order in the error of the products."""
    model = sg.SpaceTime() if "time_range" in params else sg.Matern()
    problem = PosedProblem(sites, model, np.ones((1, sites.size)))
    kernel = problem.kernel(params)
    system = Whitened.build(sites, kernel, operator=covariance_operator(sites, kernel, loose=True))
    W, layers = system.W, range(kernel.layers)
    values = system.correlate(rng.standard_normal((1, sites.size)), 0.3)
    u = numbered_probes(0, slice(0, 2), sites.size)
    solved = system.solve(np.vstack([W.times(values), u]), 0.01).value

    # One pass of exact products gives the errors of K and of its derivatives on these vectors.
    x = W.transposed_times(solved)
    images = system.K.products(x, layers)
    errors = DirectOperator(sites, kernel).products(x, layers) - images
    corrected = solved - system.solve(W.times(errors[0]), 1e-3).value
    moved = W.transposed_times(corrected - solved)[0]
    of_data = errors[1:, 0] @ x[0] + 2 * images[1:, 0] @ moved
    # The traces' estimate has A^-1 - I as a factor, which leaves only the solve's error to matter.
    of_traces = trace_samples(system, u, corrected[1:]) - trace_samples(system, u, solved[1:])
    directions = problem.space.standard_basis(params, W.information)[0]
    return float(np.linalg.norm((of_data - of_traces.mean(axis=0)) / 2 @ directions))


def main():
    rng, shifts = np.random.default_rng(0), []
    with serial_blas():
        for name, sites, params in cases(rng):
            if sys.argv[1:] and name not in sys.argv[1:]:
                continue
            shifts.append(shift_of_score(sites, params, rng))
            print(f"{name}: the score moves by {shifts[-1]:.4f} standard errors", flush=True)
    assert max(shifts) < ALLOWED


if __name__ == "__main__":
    main()
