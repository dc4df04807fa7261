"""A floor for the bits table: `python benches/floor.py PLANT:BITS...`.

It collects plants whose every row explains the data, until no one K and P give all of them a bound
under 50 times the optimum. Then no certificate does that takes the rows one at a time.
"""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "shared" / "acceptance"))

import cvxpy as cp
import numpy as np
import scipy.linalg as sl
from experiment import Experiment, load_plants
from numpy.typing import NDArray
from scipy.optimize import linprog

Array = NDArray[np.float64]
SECONDS = 60


class Row:
    """What the data says of one row of [A B]."""

    def __init__(self, experiment: Experiment, state: int) -> None:
        x, self.state = experiment.states.values, state
        self.psi = np.concatenate([x[:, :-1], experiment.inputs.values], 2)
        self.following, self.errors = x[:, 1:, state], experiment.regression()[2]
        self.truth = np.r_[experiment.A[state], experiment.B[state]]
        self.others = np.where(np.arange(len(self.errors)) == state, 0, self.errors)

    def explains(self, g: Array) -> bool:
        """Exact: carries the interval of the state's own error along each trajectory."""
        own = self.errors[self.state]
        ends = np.outer([-own, own], np.ones(len(self.psi)))
        for residual in (self.following - self.psi @ g).T:
            moved = np.sort(g[self.state] * ends, 0) + residual
            low, high = moved[0] - abs(g) @ self.others, moved[1] + abs(g) @ self.others
            ends = np.array([np.maximum(low, -own), np.minimum(high, own)])
            if (ends[0] > ends[1]).any():
                return False
        return True

    def cuts(self, g: Array, signs: Array, pivot: float) -> Array:
        """The sums of steps that g violates most, as rows c with c·[g; 1] ≤ 0."""
        own, point, found = self.errors[self.state], np.r_[g, 1], []
        start = np.r_[(self.others - self.errors) * signs, 0]
        for side in 1, -1:
            steps = side * np.dstack([-self.psi, self.following]) - np.r_[self.others * signs, 0]
            carried = np.tile(start, (len(steps), 1))
            for step in steps.swapaxes(0, 1):
                found.append(carried + step)
                joined = pivot * found[-1]
                carried = np.where((joined @ point > start @ point)[:, None], joined, start)
        cuts = np.vstack(found) / own - np.r_[0 * g, 1]
        worst = np.argpartition(-cuts @ point, 40)[:40]
        violated: Array = cuts[worst][cuts[worst] @ point > 1e-3]
        return violated

    def furthest(self, direction: Array) -> Array:
        """A row that explains the data, far along `direction`."""
        best: Array = self.truth
        g = best
        reach = self.errors[self.state] / self.errors
        for _ in range(3):
            signs, pivot, cuts = np.sign(g), abs(g[self.state]), np.zeros((1, len(g) + 1))
            for _ in range(30):
                limits = -cuts @ np.r_[self.truth, 1]
                moved = linprog(-direction * reach, cuts[:, :-1] * reach, limits, bounds=(-1, 1)).x
                g = best if moved is None else self.truth + reach * moved
                if moved is None or not len(more := self.cuts(g, signs, pivot)):
                    break
                cuts = np.vstack([cuts, more])
            shrunk = (self.truth + 0.99 ** (k * k / 4) * (g - self.truth) for k in range(30))
            best = max(best, next(filter(self.explains, shrunk), best), key=direction.dot)
        return best


def safest(plants: list[Array], from_unit: Array, most: float) -> tuple[float, Array, Array]:
    """The largest margin of any K and P with trace(P) ≤ `most`, then [I; −K] and P."""
    n, d = plants[0].shape
    to_unit = sl.inv(from_unit[:n, :n])
    x, above, paid = (cp.Variable((n, n), symmetric=True) for _ in range(3))
    z, margin = from_unit @ cp.vstack([x, cp.Variable((d - n, n))]), cp.Variable()
    steps = [to_unit @ plant @ z for plant in plants]
    cones = [cp.bmat([[x - paid - margin * np.eye(n), step.T], [step, x]]) for step in steps]
    cones += [cp.bmat([[paid, z.T], [z, np.eye(d)]]), cp.bmat([[above, np.eye(n)], [np.eye(n), x]])]
    within = cp.trace(to_unit @ to_unit.T @ above) / most <= 1
    problem = cp.Problem(cp.Maximize(margin), [within, *(cone >> 0 for cone in cones)])
    largest = problem.solve(solver=cp.CLARABEL)
    value = sl.inv(x.value)
    return largest, z.value @ value @ to_unit, to_unit.T @ value @ to_unit


def is_too_coarse(experiment: Experiment) -> int:
    """How many plants show that it is, or 0 if none were found in the time."""
    a, b, n = experiment.A, experiment.B, len(experiment.A)
    rows, plants = [Row(experiment, state) for state in range(n)], [np.c_[a, b]]
    value = sl.solve_discrete_are(a, b, np.eye(n), np.eye(b.shape[1]))
    roots = sl.cholesky(value), sl.cholesky(np.eye(b.shape[1]) + b.T @ value @ b)
    from_unit, rng = sl.inv(sl.block_diag(*roots)), np.random.default_rng(0)
    edges = [np.array([row.truth]) for row in rows]
    end = time.process_time() + SECONDS

    def worst_near(x: Array, h: Array, p: Array) -> tuple[float, Array, Array]:
        """Among the rows found so far: the most that xᵀPx grows by, the x, and the plant."""
        plant = plants[0]
        for _ in range(8):
            pulls = p @ plant @ h @ x
            plant = np.array([e[(e @ h @ x * pull).argmax()] for e, pull in zip(edges, pulls)])
            ratios, states = sl.eigh((plant @ h).T @ p @ plant @ h + h.T @ h, p)
            x = states[:, -1] * np.sign(states[:, -1] @ p @ x)
        return ratios[-1], x, plant

    while time.process_time() < end:
        margin, h, p = safest(plants, from_unit, 50 * np.trace(value))
        if margin < -1e-6:
            return len(plants)
        starts = rng.normal(size=(60, n)) @ sl.inv(sl.cholesky(p)).T
        found = sorted((worst_near(x, h, p) for x in starts), key=lambda worst: -worst[0])
        x = found[0][1] if rng.random() < 0.7 else starts[0]
        for i, row in enumerate(rows):
            edges[i] = np.vstack([edges[i], row.furthest(h @ x), row.furthest(-h @ x)])
        for ratio, _, plant in [worst_near(x, h, p), worst_near(-x, h, p), *found[:10]]:
            if ratio > 1 and not any((plant == known).all() for known in plants):
                plants.append(plant)
    return 0


if __name__ == "__main__":
    for name, most in (argument.split(":") for argument in sys.argv[1:]):
        for bits in range(int(most), 0, -1):
            if count := is_too_coarse(Experiment.run(load_plants()[name], bits)):
                print(f"{name}: {count} plants rule out {bits} bits", flush=True)
                break
