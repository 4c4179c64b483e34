import numpy as np
import pytest
from scipy import stats

from despin import studies
from despin.plant import InputError
from despin.studies.loop.resolving import resolve
from despin.studies.loop.scatter import draw_cases
from despin.studies.loop.simulation import Simulation


def cases(runs=4000, **changes):
    return draw_cases(resolve(studies.load("isoi-detumble", changes)), np.arange(runs))


def outcome(scenario, both=False):
    _, trace = Simulation(scenario).trace([1, 2] if both else [1])
    return np.concatenate([values.ravel() for values in trace.values()])


def test_attitudes_and_spin_axes_are_uniform_and_the_spin_keeps_its_size():
    drawn = cases()
    rate, attitude = drawn["initial.rate_deg_s"], drawn["initial.attitude_xyzw"]
    np.testing.assert_allclose(np.linalg.norm(rate, axis=1), 27.7, atol=0.01)
    assert stats.kstest(rate[:, 2] / 27.7, "uniform", (-1, 2)).pvalue > 0.01
    angle = 2 * np.arccos(np.abs(attitude[:, 3]))
    assert stats.kstest(angle, lambda x: (x - np.sin(x)) / np.pi).pvalue > 0.01


def test_a_normal_spreads_about_the_written_value_by_its_sigma():
    dipoles = cases()["body.residual_dipole_a_m2"]
    np.testing.assert_allclose(dipoles.mean(axis=0), [0.003, -0.002, 0.005], atol=3e-4)
    np.testing.assert_allclose(dipoles.std(axis=0), 0.005, rtol=0.04)


def test_no_case_is_impossible():
    wide = {
        "body.inertia_kg_m2": {"normal_share": 0.3},
        "torquers.max_dipole_a_m2": {"normal": 0.3},
    }
    drawn = cases(300, scatter=wide)
    least, middle, most = np.linalg.eigvalsh(drawn["body.inertia_kg_m2"]).T
    assert (least > 0).all() and (most <= least + middle).all()
    assert (drawn["torquers.max_dipole_a_m2"] > 0).all()


def test_neighbouring_seeds_share_no_run():
    first, second = (cases(**{"run.seed": seed})["run.start_s"] for seed in (1, 2))
    assert not set(first) & set(second)


def test_scattering_one_more_key_leaves_the_other_draws_alone():
    before, after = cases(9), cases(9, **{"scatter.gyro.bias_deg_s": {"normal": 1.0}})
    assert all(np.array_equal(values, after[key]) for key, values in before.items())


@pytest.mark.parametrize("name", ["isoi-detumble", "aist2d-unload", "aist2d-slew"])
def test_every_scattered_entry_of_a_built_in_changes_the_run(name):
    scenario = studies.load(name, {"run.duration_s": 10.0})
    whole = outcome(scenario, both=True)
    for entry in scenario.scatter:
        without = studies.load(scenario, {f"scatter.{entry}": False})
        assert not np.array_equal(outcome(without, both=True), whole), entry


@pytest.mark.parametrize(
    ("key", "spread"),
    [
        ("orbit.altitude_km", {"uniform": [400, 600]}),
        ("field.g10_nt", {"normal": 500}),
        ("body.inertia_kg_m2", {"normal_share": 0.02}),
        ("torquers.delay_s", {"uniform": [0, 0.9]}),
        ("torquers.duty", {"uniform": [0.2, 0.9]}),
        ("detumble.gain_a_m2_s_per_t", {"normal_share": 0.2}),
        ("disturbances.solar_flux_sfu", {"uniform": [70, 250]}),
    ],
)
def test_a_scattered_run_equals_the_run_with_its_draw_written_in(key, spread):
    fixed = {"field": {"model": "dipole", "g10_nt": -29e3}, "detumble.gain_a_m2_s_per_t": 1e7}
    plain = studies.load("aist2d-detumble", fixed | {"scatter": False, "run.duration_s": 100.0})
    scattered = studies.load(plain, {f"scatter.{key}": spread})
    draw = draw_cases(scattered, np.array([1]))[key][0]
    np.testing.assert_allclose(
        outcome(scattered), outcome(studies.load(plain, {key: draw})), rtol=1e-7, atol=1e-12
    )
    assert not np.array_equal(outcome(scattered), outcome(plain))


def test_a_key_that_cannot_act_cannot_be_scattered():
    with pytest.raises(InputError, match="the TLE already fixes the orbit"):
        studies.load("isoi-detumble", {"scatter.orbit.raan_deg": {"uniform": [0, 360]}})
