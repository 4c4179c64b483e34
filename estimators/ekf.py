"""The rate from the magnetometer alone, with no orbit and no field model."""

from typing import Any, ClassVar, Literal

import casadi as ca

from ..plant.algebra import DEGREE, squared
from .filter import RateFilter
from .filter_motion import Setting
from .kalman import K

_TURNING_RAD_S = 0.08 * DEGREE


class UnknownField:
    FIRST_MEMORY = ()

    @staticmethod
    def first(field_B):
        return ca.DM.zeros(3), _TURNING_RAD_S**2 * squared(field_B) * ca.DM.eye(3)

    def __init__(self, memory, lost, state, spreads, reading):
        self._state, self._step_s, self._spreads = state, reading.step_s, spreads
        self._kept = 1 / (1 + reading.step_s / K["utau"])
        self.setting = Setting(state.field_B, state.turning * reading.step_s)

    def turning(self, flight):
        return self._kept * flight.turn @ self._state.turning

    def errors(self, flight, errors, attitude):
        turning = (self._kept * flight.turn) @ errors.turning + ca.skew(
            self.turning(flight)
        ) @ attitude
        return self._step_s * errors.turning, turning

    def noise(self, agitation):
        noise = (1 - self._kept**2) * self.first(self._state.field_B)[1]
        return noise[0, 0] * self._step_s**2 / 3, (1e-6) ** 2 * 30 * self._step_s, noise

    def settled(self, flight, state, covariance):
        return (), state, covariance


class Ekf(RateFilter):
    """A Kalman filter on the magnetometer alone."""

    kind: Literal["ekf"] = "ekf"
    field_model: ClassVar[Any] = UnknownField
