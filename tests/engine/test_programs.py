import casadi as ca
import numpy as np
import pytest

from despin.studies.engine import Machine, Program, compiled

BACKENDS = ["compiled", "interpreted"]


def started(program, backend, **parameters):
    machine = Machine(program, len(next(iter(parameters.values()))), backend)
    machine.set(parameters)
    machine.start()
    return machine


def test_every_operation_agrees_with_casadi():
    def formulas(x, y):
        of_one = "sin cos tan asin acos atan sinh cosh tanh asinh atanh erf exp expm1 log1p"
        of_two = "atan2 hypot fmin fmax fmod copysign remainder logic_and logic_or eq ne lt le"
        return ca.vertcat(
            *(getattr(ca, name)(x) for name in [*of_one.split(), "sign", "fabs", "floor", "ceil"]),
            *(getattr(ca, name)(x, y) for name in of_two.split()),
            *(ca.sqrt(y), ca.log(y), y**x, y**2.5, x**3, 1 / y, x / y, x * y - y, 2 * x),
            *(ca.if_else(x > 0, x, y), ca.logic_not(x), (x > 0) + (y > 1), ca.exp(700 * x)),
        )

    program = Program()
    program.output("all", program.let(formulas(program.parameter("x"), program.parameter("y"))))
    x, y = np.linspace(-0.99, 0.99, 11), np.linspace(0.1, 3, 11)
    machine = started(program, "compiled", x=x, y=y)
    machine.step(1)
    expected = np.hstack([formulas(ca.DM(a), ca.DM(b)).full() for a, b in zip(x, y, strict=True)])
    np.testing.assert_allclose(machine.read("all"), expected.T, rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_run_leaves_a_loop_in_its_own_time(backend):
    program = Program()
    number, steps = program.state((program.parameter("first"), 0.0))
    with program.while_(number > 1):
        halved = ca.if_else(ca.fmod(number, 2), 3 * number + 1, number / 2)
        program.assign((number, steps), (halved, steps + 1))
    program.output("steps", steps)
    machine = started(program, backend, first=[1, 2, 3, 6, 7, 9, 27, 97, 871])
    machine.step(1)
    assert machine.read("steps")[:, 0].tolist() == [0, 1, 7, 8, 16, 19, 111, 118, 178]  # Collatz


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_run_reads_its_own_row_and_never_leaves_the_table(backend):
    program = Program()
    column = program.column("value", 1)
    program.seek(program.parameter("row"))
    program.output("value", program.let(column))
    machine = started(program, backend, row=[2, 0, 1, 3, -5, 1e30, np.nan])
    machine.use_table(np.array([[10.0], [11.0], [12.0]]))
    machine.step(1)
    values = machine.read("value")[:, 0]
    assert values[:3].tolist() == [12, 10, 11]
    assert set(values[3:]) <= {0, 10}


def test_a_nan_in_the_branch_not_taken_stays_there():
    program = Program()
    x = program.parameter("x")
    program.output("root", program.let(ca.if_else(x >= 0, ca.sqrt(x), -1)))
    machine = started(program, "compiled", x=[4, -4])
    machine.step(1)
    assert machine.read("root")[:, 0].tolist() == [2, -1]


def test_a_run_has_the_same_bits_in_any_number_of_lanes(monkeypatch):
    program = Program()
    x = program.state(program.parameter("x"))
    program.assign(x, 3.9 * x * (1 - x) + 1e-9 * program.draw("normal", "kick", 1, 1e6 * x))
    program.output("x", x)
    ends = []
    for lanes in (1, 4, 8):
        monkeypatch.setattr(compiled, "lanes_for", lambda runs, lanes=lanes: lanes)
        machine = started(program, "compiled", x=np.linspace(0.1, 0.9, 9))
        machine.step(500)  # chaos would show any last bit
        ends.append(machine.read("x").tolist())
    assert ends[0] == ends[1] == ends[2]


def test_two_outputs_cannot_share_a_name():
    program = Program()
    program.output("x", program.state(0.0))
    with pytest.raises(ValueError, match="two outputs"):
        program.output("x", program.state(1.0))
