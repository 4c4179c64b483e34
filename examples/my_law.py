"""A detumbling law of your own: -Bdot, with the dipole capped to save power.

despin run isoi-detumble --plugin examples/my_law.py --set detumble.kind=gentle
"""

from typing import Literal

from despin.controllers import DetumbleLaw
from despin.estimators import Estimate, Reading
from despin.plant import Vector, cross, norm, unit, where


class Gentle(DetumbleLaw):
    kind: Literal["gentle"] = "gentle"
    gain_a_m2_s_per_t: float = 6e4
    cap_a_m2: float = 0.25

    def dipole_B(self, reading: Reading, estimate: Estimate) -> Vector:
        wanted_B = self.gain_a_m2_s_per_t * cross(estimate.rate_B, reading.field_B)
        return where(norm(wanted_B) > self.cap_a_m2, self.cap_a_m2 * unit(wanted_B), wanted_B)
