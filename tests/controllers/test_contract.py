"""What the flight computer expects of a user's own blocks."""

import casadi as ca
import pytest

from despin.controllers import DetumbleLaw
from despin.controllers.contract import commanded, estimated
from despin.estimators import Estimate, Estimator, Reading
from despin.plant import InputError
from despin.studies import load

FIELD_B = ca.SX.sym("field", 3)
READING = Reading(load("isoi-detumble").craft, 0.0, 1.0, FIELD_B)


def block(family, **methods):
    return type("Mine", (family,), {"__module__": __name__, **methods})(kind="mine")


def test_levels_past_full_scale_are_clipped_and_a_nan_stays_one():
    law = block(DetumbleLaw, step=lambda self, memory, reading, estimate: (memory, FIELD_B))
    levels = ca.Function("levels", [FIELD_B], [commanded(law, (), READING, Estimate(FIELD_B))[1]])
    assert levels([30, -0.5, -2]).elements() == [1, -0.5, -1]
    assert not levels([float("nan"), 0, 0]).is_regular()


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({}, "Mine needs a dipole_B or a step method"),
        ({"dipole_B": lambda self, reading: FIELD_B}, r"on \(self, reading, estimate\)"),
        ({"dipole_B": lambda *_: None}, "Mine.dipole_B: gives None as the dipole"),
        ({"dipole_B": lambda *_: [FIELD_B[0], 0, 0]}, "gives a list .* casadi.vertcat"),
        ({"dipole_B": lambda *_: 0.1}, "1 x 1 numbers as the dipole, which needs 3 x 1"),
        ({"step": lambda *_: FIELD_B}, "Return memory, levels"),
        ({"step": lambda *_: ((), FIELD_B[:2])}, "2 x 1 numbers as the levels"),
        ({"step": lambda *_: (FIELD_B, FIELD_B)}, "keeps 3 numbers, where init gives 0"),
        ({"step": lambda *_: ("text", FIELD_B)}, "keeps what is no number"),
    ],
)
def test_a_law_of_the_wrong_shape_is_told_what_to_give(methods, message):
    with pytest.raises(InputError, match=message):
        commanded(block(DetumbleLaw, **methods), (), READING, Estimate(FIELD_B))


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({}, "Mine needs a step method"),
        ({"step": lambda *_: Estimate(FIELD_B)}, r"Return memory, Estimate\(rate_B\)"),
        ({"step": lambda *_: ((), FIELD_B)}, "gives no Estimate"),
        ({"step": lambda *_: ((), Estimate(0.1))}, "1 x 1 numbers as the rate"),
        ({"step": lambda *_: ((), Estimate(FIELD_B, FIELD_B > 0))}, "as the validity"),
        ({"step": lambda *_: ((), Estimate(FIELD_B, 1, FIELD_B))}, "which needs 3 x 3"),
    ],
)
def test_an_estimator_of_the_wrong_shape_is_told_what_to_give(methods, message):
    with pytest.raises(InputError, match=message):
        estimated(block(Estimator, **methods), (), READING)
