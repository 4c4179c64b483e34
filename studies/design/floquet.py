"""The magnetic loops for small signals, over one orbit in a periodic field.

The state is the momentum in inertial axes. The body holds it in a detumble, where the attitude is
taken as fixed. The wheels hold it in unloading, where the body is taken as on target.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from ...estimators.direct import Truth
from ...plant.craft import Craft
from ...plant.rotations import IDENTITY
from ...plant.sensors import Gyro, Magnetometer
from ..loop.scenario import Scenario
from .bench import Bench, Setup, is_filter, memory_size
from .holding import Course, first_offset

_NODES = 128
_SEGMENTS = 32
_MOST_STEPS = 32_768  # in an orbit: a shorter step changes nothing that shows
_SMALL_TURN_RAD = 1e-6  # in a step
_SMALL_SHARE = 1e-4  # of the wheels' goal
_WARM_UP = 200
_PROPORTIONAL = 0.01
_ROUNDING = 1e-11
_AXES = np.vstack([np.eye(3), -np.eye(3)])
_PROBES = np.vstack([np.zeros(3), _AXES, [[0.1, 0.2, -0.2], [-2, 1, 2], [0.6, -0.8, 0]]])


class NoLinearisationError(Exception):
    """The message says why, as the end of a sentence."""


class SmallSignal(NamedTuple):
    modes: pd.DataFrame
    """Slowest first."""
    step_gain: float
    """The largest share of the momentum that one step removes."""


def small_signal(periodic: Scenario, loop: str) -> SmallSignal:
    """Of the "detumble" or the "unloading" law of a resolved scenario with a periodic field."""
    torquers: Any = periodic.torquers
    orbit: Any = periodic.orbit
    period_s, step_s = orbit.period_s, periodic.run.step_s
    course = Course(periodic, period_s / _NODES * np.arange(-2, _NODES + 4))
    field_N = CubicSpline(course.time_s, course.track.field_N)
    attitude, dipole_B = _dipole_per_momentum(periodic, loop, course, field_N(course.time_s, 1))

    steps = min(max(1, round(period_s / step_s)), _MOST_STEPS)
    stretch = period_s / steps / step_s
    on_s = torquers.duty * step_s
    sampled_s = np.arange(steps) * step_s * stretch
    acts_s = sampled_s + min(
        torquers.delay_s + torquers.time_constant_s + on_s / 2, period_s / _NODES
    )
    to_inertial = CubicSpline(course.time_s, attitude.as_matrix())(acts_s)
    dipole_N = to_inertial @ CubicSpline(course.time_s, dipole_B)(sampled_s)
    impulse = on_s * stretch * np.cross(dipole_N, field_N(acts_s)[:, :, None], axis=1)

    # The part of a command that acts after the next sample waits in three more states.
    late = max(0, torquers.delay_s + on_s - step_s) / on_s / max(1, stretch)
    transitions = np.zeros((steps, 6, 6))
    transitions[:, :3] = np.tile(np.eye(3), 2)
    transitions[:, :3, :3] += (1 - late) * impulse
    transitions[:, 3:, :3] = late * impulse
    size = 6 if late else 3
    logarithms = _log_multipliers(transitions[:, :size, :size])
    averaged = np.sort(np.linalg.eigvals(impulse.sum(axis=0)).real)[::-1]
    with np.errstate(over="ignore"):
        modes = {
            "mode": [1, 2, 3],
            "multiplier": np.exp(logarithms.real),
            "multiplier_angle_deg": np.degrees(np.abs(logarithms.imag)).round(3),
            "floquet_time_constant_s": _time_constants_s(logarithms.real, period_s),
            "averaged_time_constant_s": _time_constants_s(averaged, period_s),
        }
    step_gain = np.abs(np.linalg.eigvals(impulse[:: 1 + steps // _NODES])).max() / stretch
    return SmallSignal(pd.DataFrame(modes), float(step_gain))


def _dipole_per_momentum(
    scenario: Scenario, loop: str, course: Course, field_rate_N: np.ndarray
) -> tuple[Rotation, np.ndarray]:
    """The attitude, and the body-axes dipole for each N m s in inertial axes, at each time."""
    law, craft, step_s = getattr(scenario, loop), scenario.craft, scenario.run.step_s
    torquers: Any = craft.torquers
    nodes, estimator = len(course.time_s), scenario.estimator
    if loop == "unloading" or is_filter(scenario):
        estimator = Truth()  # a filter is taken to have converged

    def repeated(rows: np.ndarray) -> np.ndarray:
        return np.repeat(rows, len(_PROBES), axis=0)

    setup = Setup(step_s, torquers.delay_s, repeated(course.track.field_N))
    if loop == "detumble":
        attitude = Rotation.from_quat([scenario.initial.attitude_xyzw or IDENTITY] * nodes)
        small = _SMALL_TURN_RAD / step_s
        momentum_B = small * np.array(scenario.body.inertia_kg_m2)
        setup = setup._replace(spin_B=np.tile(small * _PROBES, (nodes, 1)))
    else:
        wheels: Any = craft.wheels
        frame = course.frame()
        attitude = Rotation.from_quat(frame.attitude) * first_offset(scenario)
        small = _SMALL_SHARE * scenario.goals.wheel_speed_rad_s * min(wheels.inertia_kg_m2)
        momentum_B = small * np.eye(3)
        speeds = np.array([wheels.speeds_for(small * probe).elements() for probe in _PROBES])
        setup = setup._replace(
            wheel_speed=np.tile(speeds, (nodes, 1)),
            frame_rate_B=repeated(attitude.inv().apply(frame.rate_N)),
            forecast=repeated(course.track.forecast) if law.forecast_size else 0.0,
        )
    setup = setup._replace(attitude=repeated(attitude.as_quat()), time_s=repeated(course.time_s))
    crafts = _ungated(craft), _ungated(scenario.nominal_craft)
    remembers = any(memory_size(block, crafts[1]) for block in (estimator, law))
    samples = _WARM_UP if remembers or np.any(craft.magnetometer.coil_coupling_nt_per_a_m2) else 1

    def gains(trial: Setup) -> np.ndarray:
        bench = Bench(crafts, estimator, law, nodes * len(_PROBES), trial, samples - 1)
        dipole_B, valid = bench.sample(samples)
        if valid.mean() < 0.5:
            raise NoLinearisationError(f"{estimator.kind} gives no valid estimate near rest")
        return _proportional(dipole_B.reshape(nodes, len(_PROBES), 3))

    # A field that stands still shows a switch at rest. The gain is that in the field as it turns.
    gains(setup)
    per_probe = gains(setup._replace(field_rate_N=repeated(field_rate_N)))
    return attitude, per_probe @ np.linalg.inv(momentum_B) @ attitude.inv().as_matrix()


def _ungated(craft: Craft) -> Craft:
    """With ideal sensors, whose noise closes no gate. They still see the coils."""
    coupling = craft.magnetometer.coil_coupling_nt_per_a_m2
    return craft._replace(
        magnetometer=Magnetometer(coil_coupling_nt_per_a_m2=coupling), gyro=Gyro()
    )


def _proportional(answers: np.ndarray) -> np.ndarray:
    """The matrix, for each node, that gives these answers to `_PROBES`."""
    changes = answers - answers[:, :1]
    gains = (changes[:, 1:4] - changes[:, 4:7]) / 2
    if not np.isfinite(changes).all():
        raise NoLinearisationError("its command is not finite near zero")
    if not changes.any():
        raise NoLinearisationError("its command does not answer a small error")
    misfit = np.abs(changes - _PROBES @ gains).max(axis=(1, 2))
    if np.quantile(misfit, 0.9) > _PROPORTIONAL * np.abs(changes).max():
        raise NoLinearisationError("its command is not proportional to a small error")
    return gains.swapaxes(1, 2)


def _log_multipliers(transitions: np.ndarray) -> np.ndarray:
    """Of the three largest eigenvalues of the product.

    One product would lose all but the slowest in rounding. The block-cyclic matrix of partial
    products has their roots as its eigenvalues, and keeps them.
    """
    count, size = min(_SEGMENTS, len(transitions)), transitions.shape[1]
    filling = np.broadcast_to(np.eye(size), (-len(transitions) % count, size, size))
    segments = np.concatenate([transitions, filling]).reshape(count, -1, size, size)
    products = segments[:, 0]
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(1, segments.shape[1]):
            products = segments[:, k] @ products
    if not np.abs(products).max() < 1e100:
        return np.array([math.inf, math.nan, math.nan], dtype=complex)
    cyclic = np.roll(block_diag(*products), size, axis=0)
    roots = np.linalg.eigvals(cyclic).astype(complex)
    roots = roots[np.argsort(-np.abs(roots))][count // 2 :: count][:3]
    resolved = np.abs(roots) > _ROUNDING * np.abs(products).max()
    logarithms = count * np.log(np.where(resolved, roots, 1))
    wrapped = logarithms.real + 1j * np.angle(np.exp(1j * logarithms.imag))
    return np.where(resolved, wrapped, complex(math.nan, math.nan))


def _time_constants_s(log_multipliers: np.ndarray, period_s: float) -> np.ndarray:
    """Infinite for a mode that does not decay."""
    lasts = log_multipliers > -1e-7
    return np.where(lasts, np.inf, -period_s / np.where(lasts, -1, log_multipliers))
