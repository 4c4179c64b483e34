import numpy as np
import pytest

from despin import studies
from support import REFERENCE

BDOT = REFERENCE / "bdot-1s.toml"
STILL_FIELD = {
    "field": {"model": "constant", "vector_nt": [10e3, 20e3, -25e3]},
    "disturbances": False,
}


def spun(start_deg_s, step_s, **changes):
    start = {"initial.rate_deg_s": [start_deg_s, 0, 0], "run.step_s": step_s}
    return studies.run(BDOT, start | changes)


@pytest.mark.parametrize(("step_s", "damps", "spins_up"), [(3, 28, 32), (1, 80, 100)])
def test_classic_bdot_spins_up_past_a_quarter_turn_per_sample(step_s, damps, spins_up):
    under, over = spun(damps, step_s), spun(spins_up, step_s)
    assert under.metrics["final_rate_deg_s"] < damps and not under.metrics["spun_up"]
    assert over.metrics["final_rate_deg_s"] > spins_up and over.metrics["spun_up"]
    assert any("spun up" in warning for warning in over.warnings)


@pytest.mark.parametrize(("duty", "delay_s"), [(1.0, 0.0), (0.5, 0.0), (0.6, 0.9)])
def test_the_predicted_limit_is_where_damping_stops(duty, delay_s):
    limit = 180 / ((1 + duty) * 3 + 2 * delay_s)
    coils = {"torquers.duty": duty, "torquers.delay_s": delay_s, "run.duration_s": 300.0}
    under, over = (spun(share * limit, 3, **coils, **STILL_FIELD).metrics for share in (0.97, 1.03))
    assert under["sampling_limit_deg_s"] == pytest.approx(limit)
    assert (under["spun_up"], over["spun_up"]) == (False, True)


def test_a_start_near_the_limit_is_warned_of():
    short = {"run.duration_s": 90.0}
    assert "near the sampling limit of 30 deg/s" in spun(28, 3, **short).warnings[0]
    assert not any("sampling" in warning for warning in spun(28, 1, **short).warnings)


@pytest.mark.parametrize(
    ("law", "estimator"), [("bdot", "truth"), ("bdot", "boer"), ("bdot-difference", "truth")]
)
def test_energy_never_rises_in_a_constant_field(law, estimator):
    blocks = {"detumble": {"kind": law, "gain_a_m2_s_per_t": 3e4}, "estimator": estimator}
    result = studies.run(
        BDOT, STILL_FIELD | blocks | {"run.record_every_s": 1.0, "run.duration_s": 1500.0}
    )
    rate = result.timeseries[["wx_deg_s", "wy_deg_s", "wz_deg_s"]].to_numpy()
    energy = np.einsum("ti,ij,tj->t", rate, result.scenario.body.inertia_kg_m2, rate)
    assert np.diff(energy).max() < 1e-7 * energy[0]
    assert energy[-1] < 0.8 * energy[0]


def test_isoi_detumbles_from_its_fastest_spin_on_boer():
    result = studies.run("isoi-detumble")
    rate = np.linalg.norm(result.timeseries[["wx_deg_s", "wy_deg_s", "wz_deg_s"]], axis=1)
    done = int(result.metrics["detumble_time_s"])
    assert (result.scenario.estimator.kind, result.scenario.run.step_s) == ("boer", 1)
    assert rate[0] == pytest.approx(27.7, abs=0.01)
    assert rate[done : done + 61].max() < 0.5 <= rate[done - 1]
    assert rate[-1] < 0.5


def test_the_default_gain_is_avanzini_and_giulietti_s():
    # On an axial dipole the orbit's mean |B|^2 is B0^2 (1 + 1.5 sin^2 i).
    radius, tilt = 6378137 + 485e3, np.radians(60)
    equator_t = 30e-6 * (6371200 / radius) ** 3
    gain = 2 * np.sqrt(3.986004418e14 / radius**3) * (1 + np.sin(tilt)) * 0.02
    changes = {
        "field": {"g10_nt": -30e3, "g11_nt": 0.0, "h11_nt": 0.0},
        "orbit.inclination_deg": 60.0,
        "body.inertia_kg_m2": [0.05, 0.06, 0.02],
        "detumble.gain_a_m2_s_per_t": None,
        "run.duration_s": 1.0,
    }
    resolved = studies.run(BDOT, changes).scenario.detumble.gain_a_m2_s_per_t
    assert resolved == pytest.approx(gain / equator_t**2 / (1 + 1.5 * np.sin(tilt) ** 2), rel=1e-6)


def test_a_field_ten_times_too_strong_warns_of_units_and_saturates_the_coils():
    result = studies.run(BDOT, {"field.g10_nt": -293500.0, "run.duration_s": 90.0})
    assert any("Check its units" in warning for warning in result.warnings)
    assert result.metrics["saturated_share"] > 0.5


def test_under_bdot_combined_acts_exactly_as_boer():
    boer, combined = (
        studies.run("isoi-detumble", {"estimator": kind, "run.duration_s": 300.0}).timeseries
        for kind in ("boer", "combined")
    )
    np.testing.assert_allclose(combined["mx_a_m2"], boer["mx_a_m2"], atol=1e-9)
    assert np.abs(combined["est_wx_deg_s"] - boer["est_wx_deg_s"]).max() > 1
