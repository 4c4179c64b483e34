"""The least time at which a `Problem` can be met, and the levels that meet it."""

import math

import casadi as ca
import numpy as np

from ..reach import hardest_direction
from .problem import Problem

_PRECISION = 1e-5  # of the time: a smaller advance ends the search


def least_time_s(problem: Problem, from_s: float = 0.0) -> float:
    """Infinite if it cannot be met by its end. Times before `from_s` are known not to do.

    A time is out of reach if, along some direction, the idle momentum exceeds all that the
    torquers could have removed and the wheels may keep. One direction rules out a whole stretch,
    so the search goes from the end of each stretch to the next, as Neustadt's method does. It
    never steps over a time that can be met, though later ones may again be out of reach.
    """
    time_s = from_s
    while True:
        excess = _excess(problem, _hardest_direction(problem.until(time_s)))
        later = problem.time_s > time_s
        times_s = np.r_[time_s, problem.time_s[later]]
        excess = np.r_[np.interp(time_s, problem.time_s, excess), excess[later]]
        if excess[0] <= 0:
            return time_s
        if (excess > 0).all():
            return math.inf
        k = int(np.argmax(excess <= 0))
        before_s, time_s = time_s, float(np.interp(0, excess[[k, k - 1]], times_s[[k, k - 1]]))
        if time_s - before_s <= _PRECISION * time_s:
            return time_s


def best_levels(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The linear programme of one horizon: end with the fastest wheel as slow as can be.

    Gives the levels as [cell, torquer], and the wheels' last speeds as shares of the goal.
    """
    scale = np.linalg.norm(problem.allowed_N[-1], axis=1).max()
    pushes, allowed = problem.pushes_N.reshape(-1, 3).T / scale, problem.allowed_N[-1].T / scale
    levels, wheels = pushes.shape[1], allowed.shape[1]
    # The unknowns: the levels, the shares, and a ceiling on the shares' sizes.
    balance = ca.horzcat(-pushes, allowed, ca.DM(3, 1))
    signed = np.vstack([np.eye(wheels), -np.eye(wheels)])
    under_ceiling = ca.horzcat(ca.DM(2 * wheels, levels), signed, -np.ones(2 * wheels))
    rows, idle = ca.vertcat(balance, under_ceiling), problem.idle_N[-1] / scale
    limits = np.r_[np.ones(levels), np.full(wheels + 1, math.inf)]
    solver = ca.conic("unload", "highs", {"a": rows.sparsity()}, {"highs": {"output_flag": False}})
    best = solver(
        g=np.r_[np.zeros(levels + wheels), 1],
        a=rows,
        lba=np.r_[idle, np.full(2 * wheels, -math.inf)],
        uba=np.r_[idle, np.zeros(2 * wheels)],
        lbx=-limits,
        ubx=limits,
    )["x"].full()[:, 0]
    return best[:levels].reshape(problem.pushes_N.shape[:2]), best[levels:-1]


def _excess(problem: Problem, direction: np.ndarray) -> np.ndarray:
    """At each time, the momentum along this direction that nothing can account for."""
    removed = np.cumsum(np.abs(problem.pushes_N @ direction).sum(axis=1))
    kept = np.abs(problem.allowed_N @ direction).sum(axis=1)
    return problem.idle_N @ direction - np.r_[0, removed] - kept


def _hardest_direction(problem: Problem) -> np.ndarray:
    """At the problem's end. An inexact one can only make the least time come out lower."""
    vectors = np.vstack([problem.pushes_N.reshape(-1, 3), problem.allowed_N[-1]])
    idle = problem.idle_N[-1]
    return hardest_direction(vectors, idle) if idle.any() else idle
