"""How a filter believes the body to move between two samples, and how errors grow meanwhile."""

from typing import NamedTuple

import casadi as ca

from ..plant.algebra import Matrix, Scalar, Vector, cross, items
from ..plant.craft import Craft, Motion, runge_kutta
from ..plant.disturbances import Disturbances, Surroundings
from ..plant.rotations import IDENTITY, rotation_matrix
from .kalman import unpacked

_EYE = ca.DM.eye(3)


class Actuation(NamedTuple):
    """What the flight computer knows of the actuators over a step. Pairs go older first."""

    craft: Craft
    step_s: Scalar
    commands_B: tuple[Vector, Vector]
    stored_B: tuple[Vector, Vector]  # the wheels' momentum at the two samples

    def dipole_line_B(self, from_s: Scalar, span_s: Scalar) -> tuple[Vector, Vector]:
        """The mean and the half rise of the line with the coils' impulse and its first moment."""
        torquers, mean_B, half_rise_B = self.craft.torquers, ca.DM.zeros(3), ca.DM.zeros(3)
        if torquers:
            late_s = ca.fmin(torquers.delay_s + torquers.time_constant_s, self.step_s)
            for command_B, on_s in zip(
                self.commands_B, (late_s - self.step_s, late_s), strict=True
            ):
                edges_s = (on_s, on_s + torquers.duty * self.step_s)
                on, off = (ca.fmax(0, ca.fmin(1, (t - from_s) / span_s)) for t in edges_s)
                mean_B += (off - on) * command_B
                half_rise_B += 3 * (off - on) * (on + off - 1) * command_B
        return mean_B, half_rise_B

    def dipole_at_sample_B(self) -> Vector:
        torquers, dipole_B = self.craft.torquers, ca.DM.zeros(3)
        if torquers:
            for command_B, steps in zip(self.commands_B, (2, 1), strict=True):
                on_for_s = steps * self.step_s - torquers.delay_s
                off_for_s = on_for_s - torquers.duty * self.step_s
                risen, fallen = (
                    torquers.respond(0, t > 1e-9, ca.fmax(t, 1e-9)).final
                    for t in (on_for_s, off_for_s)
                )
                dipole_B += (risen - fallen) * command_B
        return dipole_B


class Setting(NamedTuple):
    """The surroundings over a step, in the axes that the body had at its start."""

    field: Vector
    field_change: Vector
    gravity: Vector = None  # as `Surroundings.gravity_N`


class Flight:
    """One step, in two fourth-order halves: enough for half a turn between samples."""

    def __init__(
        self, rate_B: Vector, dipole_B: Vector, inertia: Vector, acts: Actuation, setting: Setting
    ) -> None:
        self._inertia, self._acts, self._setting = inertia, acts, setting
        self._body = acts.craft.body.model_copy(
            update={"inertia_kg_m2": _rows(inertia), "residual_dipole_a_m2": items(dipole_B)}
        )
        self._torques = Disturbances(gravity_gradient=setting.gravity is not None)
        self.compliance = ca.inv(self._body.inertia)
        self._nodes = [Motion(ca.DM(IDENTITY), rate_B, 0)]
        for half in (0, 1):
            self._nodes.append(self._half(self._nodes[-1], half))
        self.attitude, self.rate_B, _ = self._nodes[-1]
        self.turn = rotation_matrix(self.attitude).T
        self._linearise(dipole_B)

    def errors(
        self, rate: Matrix, field: Matrix, dipole: Matrix, inertia: Matrix
    ) -> tuple[Matrix, Matrix]:
        """The errors of the rate and the attitude at the step's end, from these at its start."""
        kick = self._kick @ ca.vertcat(field, dipole, inertia)
        return ca.vertsplit(self._spread @ ca.vertcat(rate, kick), 3)

    def _half(self, start: Motion, half: int) -> Motion:
        span_s = self._acts.step_s / 2
        mean_B, half_rise_B = self._acts.dipole_line_B(half * span_s, span_s)

        def slope(motion: Motion, share: float) -> Motion:
            dipole_B = mean_B + (2 * share - 1) * half_rise_B
            torque_B = self._torque_B(motion, (half + share) / 2, dipole_B)
            return Craft(self._body).derivative(motion, torque_B)

        end = runge_kutta(slope, start, span_s)
        return end._replace(attitude=end.attitude / ca.norm_2(end.attitude))

    def _torque_B(self, motion: Motion, share: float, dipole_B: Vector) -> Vector:
        """From outside, and from the wheels, whose speed changes evenly between the samples."""
        (field, change, gravity), (before_B, after_B) = self._setting, self._acts.stored_B
        around = Surroundings(field + share * change, gravity)
        torque_B = self._torques.torque_B(self._body, motion.attitude, around, dipole_B)
        taken_B = after_B - before_B
        stored_B = before_B + share * taken_B
        return torque_B - taken_B / self._acts.step_s - cross(motion.rate_B, stored_B)

    def _linearise(self, dipole_B: Vector) -> None:
        """Differentiating the integrator would cost twenty times as much as it does. So CasADi
        differentiates Euler's equations, and the errors are carried along the three nodes."""
        step_s, (start, middle, end) = self._acts.step_s, self._nodes
        stored_B = (self._acts.stored_B[0] + self._acts.stored_B[1]) / 2
        coils_B = self._acts.dipole_line_B(0, step_s)[0]
        to_middle = rotation_matrix(middle.attitude).T
        field_B = to_middle @ self._setting.field
        acceleration_B = (end.rate_B - start.rate_B) / step_s
        self.driven_B = self.compliance @ cross(coils_B, field_B) * step_s

        def slopes(rate_B: Vector) -> list[Matrix]:
            dipole = dipole_B + coils_B
            return _slopes(rate_B, field_B, dipole, self._inertia, stored_B, acceleration_B)

        first, second = (
            _exponential(self.compliance @ slopes((a.rate_B + b.rate_B) / 2)[0] * (step_s / 2))
            for a, b in ((start, middle), (middle, end))
        )
        _, by_field, by_dipole, by_inertia = slopes(middle.rate_B)
        self._kick = ca.horzcat(by_field @ to_middle, by_dipole, by_inertia)
        push = self.compliance * step_s
        at_start = ca.horzcat(_EYE, ca.DM(3, 3))
        at_middle = ca.horzcat(first, push / 2)
        at_end = second @ ca.horzcat(first, push)
        # Simpson's rule, in the body's last axes.
        swept = self.turn @ at_start + 4 * self.turn @ to_middle.T @ at_middle + at_end
        self._spread = ca.vertcat(at_end, swept * (step_s / 6))


def _rows(inertia: Vector) -> list[list[Scalar]]:
    return [items(column) for column in ca.horzsplit(unpacked(inertia))]


def _slopes(*point: Vector) -> list[Matrix]:
    """Of the torque that Euler's equations leave over, by rate, field, dipole and inertia."""
    symbols = [ca.SX.sym("x", value.numel()) for value in point]
    rate_B, field_B, dipole_B, inertia, stored_B, acceleration_B = symbols
    tensor = unpacked(inertia)
    left_over = cross(dipole_B, field_B) - cross(rate_B, tensor @ rate_B + stored_B)
    left_over -= tensor @ acceleration_B
    slopes = [ca.jacobian(left_over, symbol) for symbol in symbols[:4]]
    return ca.substitute(slopes, symbols, [ca.SX(value) for value in point])


def _exponential(a: Matrix) -> Matrix:
    """Pade's (2, 2) form, which lets no nutation grow however fast it is."""
    even = _EYE + a @ a / 12
    return ca.inv(even - a / 2) @ (even + a / 2)
