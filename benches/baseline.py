"""The textbook road in NumPy, HiGHS and CVXPY: a box from single transitions, then its LMI.

It is written for speed. Each row keeps one linear program, which is warm-started from face to face
and gains only the constraints that are violated. Q and R are the identity, and the solver is trusted.
"""

import cvxpy as cp
import highspy
import numpy as np
import scipy.linalg as sl
from numpy.typing import NDArray

Array = NDArray[np.float64]


def extents(normals: Array, limits: Array) -> tuple[Array, Array]:
    """The least and the most of each zⱼ, over normals·z ≤ limits and |z| ≤ 1."""
    d = normals.shape[1]
    program, columns = highspy.Highs(), np.arange(d, dtype=np.int32)
    program.setOptionValue("output_flag", False)
    program.setOptionValue("presolve", "off")
    program.addVars(d, -np.ones(d), np.ones(d))

    def furthest(direction: Array) -> float:
        program.changeColsCost(d, columns, -direction)
        while True:
            program.run()
            point = np.array(program.getSolution().col_value)
            excess = normals @ point - limits
            worst = np.argpartition(-excess, d)[:d]
            worst = worst[excess[worst] > 1e-4]
            if not (count := len(worst)):
                return float(direction @ point)
            starts, entries = np.arange(count, dtype=np.int32) * d, normals[worst].ravel()
            free, places = np.full(count, -np.inf), np.tile(columns, count)
            program.addRows(count, free, limits[worst], count * d, starts, places, entries)

    low, high = (np.array([sign * furthest(sign * axis) for axis in np.eye(d)]) for sign in (-1, 1))
    return low, high


def box(psi: Array, following: Array, errors: Array) -> tuple[Array, Array]:
    """The centre and radius of a box around every [A B] that explains the rows of the data."""
    inverse = np.linalg.pinv(psi)
    centre, gains = (inverse @ following).T, abs(inverse).sum(1)
    allowances = errors[: len(centre)] + abs(centre) @ errors
    radius = np.outer(allowances / (1 - gains @ errors), gains)
    for i in [*range(len(centre))] * 2:
        # Each |g| is replaced by its secant over the box.
        at_low, at_high = abs(centre[i] - radius[i]), abs(centre[i] + radius[i])
        allowed = errors[i] + (at_low + at_high) @ errors / 2
        residuals = following[:, i] - psi @ centre[i]
        normals = np.vstack([psi, -psi]) * radius[i] - (at_high - at_low) * errors / 2
        low, high = extents(normals / allowed, 1 + np.r_[residuals, -residuals] / allowed)
        centre[i], radius[i] = (
            centre[i] + radius[i] * (low + high) / 2,
            radius[i] * (high - low) / 2,
        )
    return centre, radius


def least_bound(centre: Array, radius: Array) -> float:
    """The least trace of P over the box, solved in units that the centre's regulator gives."""
    n, d = centre.shape
    value = sl.solve_discrete_are(centre[:, :n], centre[:, n:], np.eye(n), np.eye(d - n))
    effort = np.eye(d - n) + centre[:, n:].T @ value @ centre[:, n:]
    to_unit = sl.cholesky(value)
    from_unit = sl.inv(sl.block_diag(to_unit, sl.cholesky(effort)))
    pushes, exposures = sl.norm(to_unit, axis=0), sl.norm(from_unit, axis=1)
    widths = radius * np.outer(pushes, exposures)
    size = sl.norm(widths, 2)

    x, above = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    rows, columns = cp.Variable(n), cp.Variable(d)
    z = from_unit @ cp.vstack([x, cp.Variable((d - n, n))])
    # The cost and the exposure each get a small cone, which is faster than one large one.
    paid, exposed = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    seen, step = np.diag(size**0.5 / exposures) @ z, to_unit @ centre @ z
    pushed = size * (to_unit / pushes) @ cp.diag(rows) @ (to_unit / pushes).T
    cones = [
        cp.bmat([[paid, z.T], [z, np.eye(d)]]),
        cp.bmat([[exposed, seen.T], [seen, cp.diag(columns)]]),
        cp.bmat([[x - paid - exposed, step.T], [step, x - pushed]]),
        cp.diag(rows) - widths @ cp.diag(columns) @ widths.T / size**2,
        cp.bmat([[above, np.eye(n)], [np.eye(n), x]]),
    ]
    share = cp.trace(to_unit @ to_unit.T @ above) / np.trace(value)
    problem = cp.Problem(cp.Minimize(share), [cone >> 0 for cone in cones])
    return float(problem.solve(solver=cp.CLARABEL) * np.trace(value))
