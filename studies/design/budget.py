"""The momentum that disturbances bring in an orbit, against what the torquers can take out.

The body is held on a target for a day, on the scenario's own orbit and field.
"""

import math
from typing import Any

import casadi as ca
import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from ...plant.algebra import TINY
from ...plant.body import Body
from ...plant.disturbances import Disturbances, Surroundings
from ...plant.earth import DAY_S
from ...plant.rotations import to_inertial
from ...plant.section import ZERO
from ..loop.scenario import Scenario
from .holding import Course, first_offset

SOURCES = ("gravity_gradient", "drag", "solar_pressure", "residual_dipole")
LONGEST_S = 365.25 * DAY_S
_POINTS = 96  # in an orbit
_SEARCH = ((160, None), (32, 0.15), (32, 0.05))  # attitudes tried, and their spread in radians


def budget(scenario: Scenario) -> pd.DataFrame:
    """A row for the scenario's own hold, and for the worst attitude found in two frames.

    A craft with no [pointing] is taken to hold the orbital frame."""
    day = _Day(scenario)
    own = scenario.pointing.target if scenario.pointing else "orbital"
    offset = first_offset(scenario) if scenario.pointing else Rotation.identity()
    holds = [(own, "as written" if scenario.pointing else "on its axes", offset)]
    holds += [(frame, "worst found", day.worst(frame)) for frame in ("orbital", "inertial")]
    return pd.DataFrame(
        {"frame": frame, "attitude": label}
        | day.row(frame, offset)
        | dict(zip(("qx", "qy", "qz", "qw"), offset.as_quat(), strict=True))
        for frame, label, offset in holds
    )


def removable(impulses: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The most that levels within +-1 make of `impulses` [..., k, 3] along a unit direction, with
    nothing left across it.

    By duality that is the least sum of |impulse . c| over all c with c . direction = 1, which
    reweighted least squares finds for many cases at once.
    """
    scale = np.abs(impulses).max(axis=(-1, -2), keepdims=True, initial=TINY)
    impulses, costate = impulses / scale, direction[..., None]
    for _ in range(25):
        weighted = impulses / np.maximum(np.abs(impulses @ costate), 1e-6)
        normal = weighted.swapaxes(-1, -2) @ impulses
        normal += 1e-13 * (1 + normal.max(axis=(-1, -2), keepdims=True)) * np.eye(3)  # for one coil
        costate = np.linalg.solve(normal, direction[..., None])
        costate /= direction[..., None, :] @ costate
    return (scale * np.abs(impulses @ costate)).sum(axis=(-1, -2))


class _Day:
    def __init__(self, scenario: Scenario) -> None:
        orbit: Any = scenario.orbit
        self._scenario, self._span_s = scenario, orbit.period_s / _POINTS
        orbits = max(1, round(DAY_S / orbit.period_s))
        self._points = np.arange(orbits * _POINTS).reshape(orbits, _POINTS)
        self._time_s = (self._points.ravel() + 0.5) * self._span_s
        self._around = np.hstack(Course(scenario, self._time_s).around())
        self._torques = _torques(scenario, scenario.body, scenario.disturbances)

    def worst(self, frame: str) -> Rotation:
        """By a random search, on a few orbits at a coarse spacing."""
        points = self._points[:: math.ceil(len(self._points) / 3), ::3]
        frames = Rotation.from_quat(Course(self._scenario, self._time_s, frame).track.frame)
        random, worst = np.random.default_rng(0), Rotation.identity()
        for count, spread in _SEARCH:
            tried = Rotation.random(count, random)
            if spread:
                tried = worst * Rotation.from_rotvec(random.normal(0, spread, (count, 3)))
            tried = Rotation.concatenate([worst, tried])
            attitudes = [(frames[points.ravel()] * offset).as_quat() for offset in tried]
            impulses = self._impulses(self._torques, np.array(attitudes), points)
            secular, capacity = _balance(impulses)
            worst = tried[int((secular / (capacity + TINY)).max(axis=1).argmax())]
        return worst

    def row(self, frame: str, offset: Rotation) -> dict[str, float]:
        scenario, points = self._scenario, self._points
        wheels: Any = scenario.wheels
        frames, rate_N = Course(scenario, self._time_s, frame).frame()
        attitude = Rotation.from_quat(frames) * offset
        (impulses,) = self._impulses(self._torques, attitude.as_quat()[None], points)
        secular, capacity = _balance(impulses)
        hardest = (secular / (capacity + TINY)).argmax()

        pushes_N = impulses[:, :, 0]
        ripple_N = np.cumsum(pushes_N - pushes_N.mean(axis=1, keepdims=True), axis=1)
        ripple_N -= ripple_N.mean(axis=1, keepdims=True)
        speeds_for = np.hstack([wheels.speeds_for(axis).full() for axis in np.eye(3)])
        to_speeds = speeds_for @ attitude.inv().as_matrix()
        ripple = np.abs(to_speeds @ ripple_N.reshape(-1, 3, 1)) / wheels.max_speed.full()
        row = {
            "secular_n_m_s": secular[hardest],
            "cyclic_n_m_s": np.linalg.norm(ripple_N, axis=-1).max(),
            "cyclic_wheel_share": ripple.max(),
            "removable_n_m_s": capacity[hardest],
            "factor": capacity[hardest] / secular[hardest] if secular[hardest] else math.inf,
            "saturation_time_s": self._saturation_s(attitude, rate_N, pushes_N, to_speeds),
        }
        for source in SOURCES:
            alone = self._impulses(_alone(scenario, source), attitude.as_quat()[None], points)
            row[f"{source}_n_m_s"] = np.linalg.norm(alone[0, hardest, :, 0].sum(axis=0))
        return row

    def _saturation_s(
        self, attitude: Rotation, rate_N: np.ndarray, pushes_N: np.ndarray, to_speeds: np.ndarray
    ) -> float:
        """From the initial speeds. Past the first day, that day's momentum comes again each day."""
        wheels: Any = self._scenario.wheels
        initial = np.array(self._scenario.initial.wheel_speed_rad_s)
        pushes_N = pushes_N.reshape(-1, 3)
        body_B = attitude.inv().apply(rate_N) @ np.array(self._scenario.body.inertia_kg_m2)
        body_N = attitude.apply(body_B)
        first_N = body_N[0] + attitude[0].apply(wheels.momentum_B(initial).elements())
        stored_N = first_N + np.cumsum(pushes_N, axis=0) - pushes_N / 2 - body_N
        speed = (to_speeds @ stored_N[:, :, None])[..., 0]
        daily, top = to_speeds @ pushes_N.sum(axis=0), wheels.max_speed.full().ravel()
        days = np.ceil((top - np.sign(daily) * speed) / (np.abs(daily) + TINY))
        days = np.where(np.abs(speed) >= top, 0, days)
        first_s = (self._time_s[:, None] + days * len(self._time_s) * self._span_s).min()
        return first_s if first_s <= LONGEST_S else math.inf

    def _impulses(
        self, torques: ca.Function, attitudes: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """[attitude, orbit, point, the disturbance and then each coil, axis]."""
        around = np.tile(self._around[points.ravel()], (len(attitudes), 1))
        given = np.ascontiguousarray(np.hstack([attitudes.reshape(-1, 4), around]))
        torques_N = np.empty((len(given), torques.nnz_out(0)))
        # CasADi's own conversion of arrays would take longer than the work.
        buffer, evaluate = torques.map(len(given)).buffer()
        buffer.set_arg(0, given.data)
        buffer.set_res(0, torques_N.data)
        evaluate()
        span_s = self._span_s * _POINTS / points.shape[1]
        return span_s * torques_N.reshape(len(attitudes), *points.shape, -1, 3)


def _balance(impulses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each orbit, the size of the net momentum, and how much of its kind the coils remove."""
    secular_N = impulses[..., 0, :].sum(axis=-2)
    secular = np.linalg.norm(secular_N, axis=-1, keepdims=True)
    direction = np.where(secular > 0, secular_N / (secular + TINY), [1.0, 0, 0])
    coils = impulses[..., 1:, :].reshape(*secular_N.shape[:-1], -1, 3)
    return secular[..., 0], removable(coils, direction)


def _torques(scenario: Scenario, body: Body, disturbances: Disturbances) -> ca.Function:
    """In inertial axes: the disturbance, and each coil's mean torque at full scale."""
    given, torquers = ca.SX.sym("given", 17), scenario.torquers
    attitude, *around = ca.vertsplit(given, [0, 4, 7, 10, 13, 16, 17])
    levels = ca.SX.sym("levels", torquers.count if torquers else 1)
    dipole_B = torquers.duty * torquers.dipole_B(levels) if torquers else 0
    torque_B = disturbances.torque_B(body, attitude, Surroundings(*around), dipole_B)
    torque_N = to_inertial(attitude, torque_B)
    both = ca.substitute(ca.horzcat(torque_N, ca.jacobian(torque_N, levels)), levels, 0 * levels)
    return ca.Function("torques", [given], [ca.cse(ca.densify(ca.vec(both)))])


def _alone(scenario: Scenario, source: str) -> ca.Function:
    if source == "residual_dipole":
        return _torques(scenario, scenario.body, Disturbances())
    body = scenario.body.model_copy(update={"residual_dipole_a_m2": ZERO})
    return _torques(
        scenario, body, Disturbances(**{source: getattr(scenario.disturbances, source)})
    )
