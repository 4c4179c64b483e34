"""The attitude and the rate from the magnetometer and an on-board field model."""

from typing import Any, ClassVar, Literal, NamedTuple

import casadi as ca

from ..plant.algebra import (
    NANOTESLA,
    Scalar,
    Vector,
    cross,
    dot,
    items,
    matrix,
    norm,
    squared,
    unit,
    where,
)
from ..plant.rotations import IDENTITY, multiply, to_body
from .filter import RateFilter
from .filter_motion import Setting
from .kalman import K


class Bearing(NamedTuple):
    attitude: Vector = ca.DM(IDENTITY)
    field_N: Vector = ca.DM.zeros(3)
    mismatch_t2: Scalar = 0


class ModelledField:
    FIRST_MEMORY = Bearing()

    @staticmethod
    def first(field_B):
        return ca.DM.zeros(2), ca.DM.eye(2) / 2

    def __init__(self, memory, lost, state, spreads, reading):
        self._step_s = step_s = reading.step_s
        self._state, self._reading, self._spreads = state, reading, spreads
        attitude = where(lost, ca.DM(IDENTITY), memory.attitude)
        self._size_t = ca.sqrt(squared(state.field_B) + 1e-18)
        self._along = along = state.field_B / self._size_t
        self._attitude = attitude = swung(attitude, memory.field_N, along)
        change = to_body(attitude, reading.model_field_N - memory.field_N)
        self._across = change - along * dot(change, along)
        self._sure = sure = state.turning[0]
        excess_t = self._size_t - norm(memory.field_N)
        self._fades = step_s / (step_s + K["ftau"])
        gravity = to_body(attitude, reading.model_gravity_N) * ca.fmin(1, sure)
        self._change = change + (sure - 1) * self._across
        self.setting = Setting(
            state.field_B, self._change - self._fades * excess_t * along, gravity
        )
        self._doubt = ca.trace(spreads.turning)
        self._pull = step_s / (step_s + 20) / (1 + (self._doubt / K["lock"]) ** 4)
        seen_t2 = ca.fmax(0, excess_t**2 - 4 * ca.bilin(spreads.field_B, along, along))
        mismatch_t2 = where(lost, 0, memory.mismatch_t2)
        self._mismatch_t2 = mismatch_t2 + self._fades * (seen_t2 - mismatch_t2)

    def turning(self, flight):
        return ca.vertcat(self._sure + self._pull * (1 - self._sure), 0)

    def errors(self, flight, errors, attitude):
        along, (cosine, sine) = self._along, ca.vertsplit(errors.turning)
        swing = -ca.skew(along) / self._size_t
        by_field = ca.skew(self._change) @ swing - self._fades * along @ along.T
        change = (
            by_field @ errors.field_B + self._across @ cosine + cross(self._across, along) @ sine
        )
        after = unit(self._state.field_B + self.setting.field_change)
        twist = (self._sure * after.T @ swing) @ errors.field_B + (
            self._sure * flight.turn @ after
        ).T @ attitude
        return change, ca.vertcat((1 - self._pull) * cosine, sine + twist)

    def noise(self, agitation):
        step_s = self._step_s
        field = 2 * self._fades * ((K["fe"] * NANOTESLA) ** 2 + self._mismatch_t2)
        spin = ca.bilin(self._spreads.rate_B, self._along, self._along)
        turning = self._doubt * spin * step_s * K["s_z"] + field / self._size_t**2
        gravity = (
            squared(self._reading.model_gravity_N) ** 2 * ca.fmin(1, self._doubt) * 10 * step_s
        )
        return field, gravity, ca.diag(ca.vertcat(turning + self._pull * self._doubt**2, turning))

    def settled(self, flight, state, covariance):
        field_N = self._reading.model_field_N
        along = unit(state.field_B)
        attitude = swung(multiply(self._attitude, flight.attitude), field_N, along)
        cosine, sine = items(unit(state.turning + ca.DM([1e-12, 0])))
        attitude = multiply(attitude, unit(ca.vertcat(along * sine, 1 + cosine + 1e-12)))
        turn = ca.diagcat(ca.DM.eye(6), matrix([[cosine, sine], [-sine, cosine]]), ca.DM.eye(12))
        state = state._replace(turning=ca.vertcat(norm(state.turning), 0))
        return Bearing(attitude, field_N, self._mismatch_t2), state, turn @ covariance @ turn.T


def swung(attitude, field_N, along_B):
    believed_B = unit(to_body(attitude, field_N))
    swing = ca.vertcat(cross(along_B, believed_B), 1 + 1e-12 + dot(along_B, believed_B))
    return unit(multiply(attitude, swing))


class AttitudeEkf(RateFilter):
    """A multiplicative Kalman filter."""

    kind: Literal["attitude-ekf"] = "attitude-ekf"
    aid: ClassVar[str] = "field model"
    field_model: ClassVar[Any] = ModelledField
