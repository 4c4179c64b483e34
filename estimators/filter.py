"""What the two Kalman filters share: all but how they follow the field's own change."""

import math
from typing import Any, ClassVar, NamedTuple

import casadi as ca

from ..plant.algebra import (
    DEGREE,
    NANOTESLA,
    Matrix,
    Scalar,
    Vector,
    all_of,
    any_of,
    cross,
    matrix,
    not_,
    squared,
    vector,
    where,
)
from ..plant.craft import Craft
from ..plant.section import NonNegative, Positive, Share
from .base import Estimate, Estimator, Memory, Reading
from .filter_motion import Actuation, Flight, Setting
from .filter_start import first_rate
from .kalman import K, Watch, corrected, packed, unpacked

_EYE, _ZERO = ca.DM.eye(3), ca.DM.zeros(3)
_LEAST_NOISE_T = 10 * NANOTESLA
_MOST_NOISE_T = 2000 * NANOTESLA
_USUAL_FIELD_T = 3.5e-5


class State(NamedTuple):
    """What a filter estimates. The same shape holds errors of it, a column for each."""

    field_B: Vector
    rate_B: Vector
    turning: Vector  # what the kind of filter keeps of the field's own change
    offset_B: Vector
    dipole_B: Vector
    inertia: Vector  # the tensor's upper triangle

    def like(self, stacked: Matrix) -> "State":
        """These rows, split as this state is."""
        ends = [0]
        for part in self:
            ends.append(ends[-1] + part.shape[0])
        return State(*ca.vertsplit(stacked, ends))

    def blocks(self, covariance: Matrix) -> "State":
        """Each part's own covariance."""
        return State(*(self.like(rows.T)[k] for k, rows in enumerate(self.like(covariance))))


class Past(NamedTuple):
    """The inputs of earlier samples."""

    fields_B: tuple[Vector, Vector] = (_ZERO, _ZERO)
    step_s: Scalar = 1.0
    command_B: Vector = _ZERO
    stored_B: Vector = _ZERO
    taken_B: Vector = _ZERO  # by the wheels, over the step before
    count: Scalar = 0  # up to 2


class FilterMemory(NamedTuple):
    state: State
    covariance: Vector  # its upper triangle
    watch: Watch
    lost: Scalar
    past: Past
    model: Memory


class FieldModel:
    """One step of the field's own change, as a kind of filter has it."""

    setting: Setting

    def turning(self, flight: Flight) -> Vector:
        raise NotImplementedError

    def errors(self, flight: Flight, errors: State, attitude: Matrix) -> tuple[Matrix, Matrix]:
        raise NotImplementedError


class RateFilter(Estimator):
    """An extended Kalman filter on the field and Euler's equations."""

    inertia_error: Share = 0.05
    """How far each nominal moment may be off, as a share: one sigma."""
    offset_nt: NonNegative = 3000.0
    """How large the magnetometer's offset may be on each axis: one sigma."""
    rate_walk_deg_s: Positive = 1e-4
    """How far unmodelled torques move the rate in one second."""

    max_turn_rad: ClassVar[float] = math.pi
    field_model: ClassVar[Any]

    def init(self, craft: Craft) -> FilterMemory:
        state, covariance = self._first(craft, _ZERO, _ZERO, _EYE, 0)
        return FilterMemory(
            state, packed(covariance), Watch(), 1, Past(), self.field_model.FIRST_MEMORY
        )

    def step(self, memory: FilterMemory, reading: Reading) -> tuple[FilterMemory, Estimate]:
        craft, step_s, past, lost = reading.craft, reading.step_s, memory.past, memory.lost
        command_B = _ZERO if reading.dipole_B is None else reading.dipole_B
        stored_B = (
            _ZERO if reading.wheel_speed is None else craft.wheel_momentum_B(reading.wheel_speed)
        )
        acts = Actuation(craft, step_s, (past.command_B, command_B), (past.stored_B, stored_B))
        coupling = matrix(craft.magnetometer.coil_coupling_nt_per_a_m2) * NANOTESLA
        measured_B = reading.field_B - coupling @ acts.dipole_at_sample_B()
        measured_B = where(squared(measured_B) < 1, measured_B, 0)
        least_t2 = craft.magnetometer.variance_t2 + _LEAST_NOISE_T**2
        noise_t2 = ca.fmax(least_t2, ca.fmin(_MOST_NOISE_T**2, memory.watch.noise_t2))

        guess = first_rate([*past.fields_B, measured_B], [past.step_s, step_s], noise_t2)
        first, first_covariance = self._first(craft, past.fields_B[1], *guess, noise_t2)
        state = first.like(where(lost, ca.vertcat(*first), ca.vertcat(*memory.state)))
        covariance = unpacked(where(lost, packed(first_covariance), memory.covariance))
        watch = memory.watch.restarted(lost)
        spreads = state.blocks(covariance)

        model = self.field_model(memory.model, lost, state, spreads, reading)
        flight = Flight(state.rate_B, state.dipole_B, state.inertia, acts, model.setting)
        field_B = flight.turn @ (state.field_B + model.setting.field_change)

        def carried(stacked: Matrix) -> Matrix:
            errors = state.like(stacked)
            rate, attitude = flight.errors(
                errors.rate_B, errors.field_B, errors.dipole_B, errors.inertia
            )
            change, turning = model.errors(flight, errors, attitude)
            field = flight.turn @ (errors.field_B + change) + ca.skew(field_B) @ attitude
            return ca.vertcat(field, rate, turning, *errors[3:])

        taken_B = stored_B - past.stored_B
        rate2, doubt = squared(state.rate_B), ca.trace(spreads.rate_B)
        agitation = ca.exp(watch.agitation)
        cut = (rate2 * step_s**2 / 4) ** 5 / K["trunc"] ** 2
        uneven = squared(flight.compliance @ (taken_B - past.taken_B)) / K["wh"]
        angle2 = K["s_ang"] * (doubt * step_s**2) ** 2 + cut + uneven * step_s**2
        walk2 = (self.rate_walk_deg_s * DEGREE) ** 2 * agitation * step_s
        walk2 += K["s_rate"] * (doubt * step_s) ** 2 + cut * rate2
        walk2 += K["act"] ** 2 * (squared(flight.driven_B) + squared(flight.compliance @ taken_B))
        field_noise, rate_noise, turning_noise = model.noise(agitation)
        walk2 += rate_noise
        noise = ca.diagcat(
            (field_noise + squared(field_B) * (angle2 + walk2 * step_s**2 / 3)) * _EYE,
            walk2 * _EYE,
            turning_noise,
            (squared(vector(craft.magnetometer.drift_nt_per_sqrt_s)) / 3 + K["drift"])
            * NANOTESLA**2
            * step_s
            * _EYE,
            self._dipole_variance(craft) * K["dip"] * 1e-1 * step_s * _EYE,
            ca.DM(6, 6),
        )
        covariance = unpacked(packed(carried(carried(covariance).T).T + noise))
        state = state._replace(field_B=field_B, rate_B=flight.rate_B, turning=model.turning(flight))

        rows = state.like(ca.DM.eye(covariance.shape[0]))
        jitter_t2 = craft.magnetometer.jitter_s**2 * squared(cross(state.rate_B, field_B))
        correction = corrected(
            covariance,
            rows.field_B + rows.offset_B,
            measured_B - field_B - state.offset_B,
            noise_t2 + jitter_t2,
        )
        state = state.like(ca.vertcat(*state) + correction.shift)
        watch = watch.after(correction, flight.turn, noise_t2)
        model_memory, state, covariance = model.settled(flight, state, correction.covariance)
        covariance = unpacked(packed(covariance))

        covariance_B = state.blocks(covariance).rate_B
        off = ca.inv(craft.body.inertia) @ unpacked(state.inertia) - _EYE
        sound = all_of(
            squared(state.rate_B) * step_s**2 < (K["alias"] * math.pi) ** 2,
            ca.trace(off @ off) < 0.9**2,
            ca.diag(covariance_B) > 0,
            ca.trace(covariance_B) * step_s**2 < 10,
            past.count == 2,
        )
        lost = any_of(not_(sound), watch.has_diverged)
        valid = all_of(
            not_(lost),
            watch.age >= K["age"],
            ca.trace(covariance_B) * step_s**2 < K["vs"] ** 2 + 0 * rate2,
        )
        past = Past(
            (past.fields_B[1], measured_B),
            step_s,
            command_B,
            stored_B,
            taken_B,
            ca.fmin(2, past.count + 1),
        )
        memory = FilterMemory(state, packed(covariance), watch, lost, past, model_memory)
        return memory, Estimate.when(valid, state.rate_B)._replace(
            covariance_B=where(valid, covariance_B, _EYE)
        )

    def _dipole_variance(self, craft: Craft) -> Scalar:
        return (0.01 * (ca.trace(craft.body.inertia) / 0.135) ** 0.6) ** 2

    def _first(self, craft, field_B, rate_B, rate_covariance, noise_t2):
        inertia = craft.body.inertia
        turning, turning_covariance = self.field_model.first(field_B)
        state = State(
            field_B,
            rate_B,
            turning,
            _ZERO,
            vector(craft.body.residual_dipole_a_m2),
            packed(inertia),
        )
        pairs = [(i, j) for j in range(3) for i in range(j + 1)]
        of_inertia = matrix(
            [inertia[i, k] * inertia[j, m] + inertia[i, m] * inertia[j, k] for k, m in pairs]
            for i, j in pairs
        ) * (self.inertia_error**2 / 2)
        covariance = ca.diagcat(
            noise_t2 * _EYE,
            rate_covariance,
            turning_covariance,
            ca.DM(3, 3),
            self._dipole_variance(craft) * _EYE,
            of_inertia,
        )
        rows = state.like(ca.DM.eye(covariance.shape[0]))
        hidden = rows.offset_B - rows.field_B
        return state, covariance + (self.offset_nt * NANOTESLA) ** 2 * hidden.T @ hidden
