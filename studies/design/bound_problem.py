"""Unloading at a held attitude, as a problem in the craft's total momentum in inertial axes.

That momentum gains only what the torquers and the disturbances give. With the attitude held both
are known functions of time, and the torquers' part is linear in their levels.
"""

import math
from functools import cache
from typing import Any, NamedTuple, Self

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

from ...controllers.base import coils_B, torquers_of, wheels_of
from ...plant.algebra import Matrix, vector
from ...plant.body import Body
from ...plant.disturbances import Disturbances, Surroundings
from ...plant.torquers import Torquers
from ..engine.trees import flatten
from ..loop.environment import Environment, Track
from ..loop.scenario import Scenario

CELL_S = 20.0  # the field turns by under 3 deg in this time
_WIDTHS = {"sun_height": 1}  # the other surroundings are vectors
_BODY_KEYS = [key for key, field in Body.model_fields.items() if field.default is not None]


class Problem(NamedTuple):
    """Momenta in N m s, at each of `time_s` or over each cell between them. A last axis is xyz.

    The wheels are unloaded at a time if `idle_N` plus the pushes so far, each times a level from
    -1 to 1, equals the sum of `allowed_N`, each times a share from -1 to 1.
    """

    time_s: np.ndarray
    idle_N: np.ndarray  # [time]: what the wheels would hold with the torquers off
    pushes_N: np.ndarray  # [cell, torquer]: what each gives at full scale
    allowed_N: np.ndarray  # [time, wheel]: what each holds at the goal speed

    def until(self, end_s: float) -> Self:
        """The same, with its last cell cut short."""
        cells = max(1, int(np.searchsorted(self.time_s, end_s)))
        time_s, idle_N, allowed_N = (
            values[: cells + 1].copy() for values in (self.time_s, self.idle_N, self.allowed_N)
        )
        share = (end_s - time_s[-2]) / (time_s[-1] - time_s[-2])
        for values in (time_s, idle_N, allowed_N):
            values[-1] += (1 - share) * (values[-2] - values[-1])
        pushes_N = self.pushes_N[:cells].copy()
        pushes_N[-1] *= share
        return type(self)(time_s, idle_N, pushes_N, allowed_N)


def problem_of(scenario: Scenario, end_s: float) -> Problem:
    """Of a scenario with no scatter, flown exactly on its pointing target."""
    craft = scenario.craft
    torquers, wheels = torquers_of(craft), wheels_of(craft)
    time_s = np.linspace(0, end_s, max(2, math.ceil(end_s / CELL_S)) + 1)
    track = Track(Environment.of(scenario), scenario.run.start_s + time_s)
    attitudes, rates_B = _target(scenario, track)
    to_N = attitudes.as_matrix()

    def in_N(columns_B: Matrix) -> np.ndarray:
        return (to_N @ np.array(columns_B)).swapaxes(1, 2)

    def over_cells(values: np.ndarray) -> np.ndarray:
        return (values[1:] + values[:-1]) / 2

    attitude, rate_B = _start(scenario, attitudes[0], rates_B[0])
    speed = vector(scenario.initial.wheel_speed_rad_s)
    first_N = attitude.apply(craft.momentum_B(ca.DM(rate_B), speed).elements())
    disturbances_N = attitudes.apply(_disturbances_B(scenario, track, attitudes))
    gained_N = np.cumsum(np.diff(time_s)[:, None] * over_cells(disturbances_N), axis=0)
    body_N = attitudes.apply(rates_B @ craft.body.inertia_kg_m2)
    torques_N = np.cross(in_N(coils_B(torquers)), track.field_N[:, None])
    on_s = np.diff(_on_time_s(torquers, scenario.run.step_s, time_s))
    return Problem(
        time_s,
        first_N + np.vstack([np.zeros(3), gained_N]) - body_N,
        on_s[:, None, None] * over_cells(torques_N),
        in_N(wheels.axes_B @ ca.diag(wheels.inertia)) * scenario.goals.wheel_speed_rad_s,
    )


def starts_on_target(scenario: Scenario) -> bool:
    """Whether the first error, with the swing that its rate adds, stays within the goal."""
    pointing: Any = scenario.pointing
    if scenario.initial.attitude_xyzw is None and scenario.initial.rate_deg_s is None:
        return True
    track = Track(Environment.of(scenario), scenario.run.start_s + np.arange(2.0))
    targets, rates_B = _target(scenario, track)
    attitude, rate_B = _start(scenario, targets[0], rates_B[0])
    error_deg = math.degrees((targets[0].inv() * attitude).magnitude())
    rate_deg_s = math.degrees(math.dist(rate_B, rates_B[0]))
    braking_deg = rate_deg_s**2 / (2 * pointing.max_acceleration_deg_s2)
    swing_deg = braking_deg + rate_deg_s / (2 * pointing.damping * pointing.bandwidth_rad_s)
    return error_deg + swing_deg < scenario.goals.pointing_deg


def _target(scenario: Scenario, track: Track) -> tuple[Rotation, np.ndarray]:
    """Its attitudes, and its rates in its own axes."""
    offset = Rotation.from_quat(scenario.value_of("pointing.attitude_xyzw"))
    attitudes = Rotation.from_quat(track.frame) * offset
    turns_B = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec()
    turned_B = np.vstack([np.zeros(3), np.cumsum(turns_B, axis=0)])
    return attitudes, np.gradient(turned_B, track.since_epoch_s, axis=0)


def _start(scenario: Scenario, target: Rotation, rate_B: np.ndarray) -> tuple[Rotation, np.ndarray]:
    initial = scenario.initial
    attitude = Rotation.from_quat(initial.attitude_xyzw) if initial.attitude_xyzw else target
    return attitude, np.radians(initial.rate_deg_s) if initial.rate_deg_s else rate_B


def _disturbances_B(scenario: Scenario, track: Track, attitudes: Rotation) -> np.ndarray:
    switches = tuple((key, on) for key, on in scenario.disturbances if isinstance(on, bool))
    torque_B, channels = _torque_function(switches)
    body = np.concatenate([np.ravel(getattr(scenario.body, key)) for key in _BODY_KEYS])
    bodies = np.broadcast_to(body, (len(attitudes), len(body)))
    columns = [bodies, attitudes.as_quat(), *(getattr(track, name) for name in channels)]
    return _at_each_row(torque_B, np.hstack(columns))


@cache
def _torque_function(switches: tuple[tuple[str, bool], ...]) -> tuple[ca.Function, list[str]]:
    """The plant's own formula, for any body, and the surroundings that it reads."""

    def symbols(shape: tuple[int, ...]) -> Any:
        return tuple(symbols(shape[1:]) for _ in range(shape[0])) if shape else ca.SX.sym("body")

    any_body = Body.model_validate({"inertia_kg_m2": 1.0})
    numbers = {key: symbols(np.shape(getattr(any_body, key))) for key in _BODY_KEYS}
    attitude = ca.SX.sym("attitude", 4)
    around = Surroundings(*(ca.SX.sym(n, _WIDTHS.get(n, 3)) for n in Surroundings._fields))
    disturbances = Disturbances.model_validate(dict(switches))
    torque_B = disturbances.torque_B(any_body.model_copy(update=numbers), attitude, around)
    used = {name: part for name, part in around._asdict().items() if ca.depends_on(torque_B, part)}
    return ca.Function("torque_B", [flatten((numbers, attitude, used))], [torque_B]), list(used)


def _on_time_s(torquers: Torquers, step_s: float, time_s: np.ndarray) -> np.ndarray:
    """For how long the coils can have been on, by each time."""
    steps, into_s = np.divmod(np.maximum(time_s - torquers.delay_s, 0), step_s)
    return steps * torquers.duty * step_s + np.minimum(into_s, torquers.duty * step_s)


def _at_each_row(function: ca.Function, rows: np.ndarray) -> np.ndarray:
    """Through buffers, since converting to CasADi's matrices costs more than evaluating."""
    rows = np.ascontiguousarray(rows)
    values = np.empty((len(rows), function.nnz_out(0)))
    buffer, evaluate = function.map(len(rows)).buffer()
    buffer.set_arg(0, rows.data)
    buffer.set_res(0, values.data)
    evaluate()
    return values
