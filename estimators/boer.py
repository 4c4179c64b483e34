"""Boer's formula: the rate across the field, from the way the field turns in body axes."""

import math
from typing import ClassVar, Literal

from ..plant.algebra import Scalar, Vector, all_of, cross, squared
from ..plant.craft import Craft
from ..plant.rotations import to_body
from ..plant.section import NonNegative
from .base import Estimate, Estimator, Reading
from .differences import FieldHistory, above_noise


def boer_rate_B(field_B: Vector, slope_B: Vector) -> Vector:
    """Solves dB/dt = -w x B for the part of w across B."""
    return cross(slope_B, field_B) / squared(field_B)


def boer_estimate(now: FieldHistory, reading: Reading, ratio: Scalar) -> Estimate:
    clear = above_noise(now.slope_B, [1 / now.step_s] * 2, reading, ratio)
    return Estimate.when(all_of(now.has_slope, clear), boer_rate_B(now.field_B, now.slope_B))


class Boer(Estimator):
    """w = dB/dt x B / |B|^2. It is blind along the field, and takes the field's own turning,
    about 0.13 deg/s, for the craft's."""

    kind: Literal["boer"] = "boer"
    min_signal_to_noise: NonNegative = 1.0
    """The estimate is valid where the field's change is this many times its noise."""

    lag_steps: ClassVar[float] = 0.5
    max_turn_rad: ClassVar[float] = math.pi

    def init(self, craft: Craft) -> FieldHistory:
        return FieldHistory()

    def step(self, memory: FieldHistory, reading: Reading) -> tuple[FieldHistory, Estimate]:
        now = memory.after(reading)
        from_spin = now._replace(slope_B=now.slope_B - self._own_slope_B(reading))
        return now, boer_estimate(from_spin, reading, self.min_signal_to_noise)

    def _own_slope_B(self, reading: Reading) -> Vector:
        """What a craft at rest would see."""
        return 0


class BoerFull(Boer):
    """Boer's formula less the field's own change, from the on-board model and the star tracker."""

    kind: Literal["boer-full"] = "boer-full"  # type: ignore[assignment]
    aid: ClassVar[str] = "attitude-aided"

    def _own_slope_B(self, reading: Reading) -> Vector:
        return to_body(reading.attitude, reading.model_field_rate_N)
