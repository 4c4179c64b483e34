import numpy as np
import pytest

from despin import studies

FROM_THE_FIELD = ["boer", "boer-full", "derivative", "combined"]
SPHERE = {
    "body": {"inertia_kg_m2": [1.0, 1.0, 1.0]},
    "field": {"model": "constant", "vector_nt": [18e3, 0.0, 24e3]},
    "run": {"duration_s": 40.0},
}
ESTIMATE, FIELD = ["est_wx_deg_s", "est_wy_deg_s", "est_wz_deg_s"], ["bx_nt", "by_nt", "bz_nt"]


def spinning(kind, rate_deg_s, **changes):
    return studies.run(
        SPHERE, {"estimator": kind, "initial.rate_deg_s": rate_deg_s} | changes
    ).timeseries


@pytest.mark.parametrize("kind", FROM_THE_FIELD)
def test_a_spin_across_the_field_reads_low_by_the_sine_of_its_turn(kind):
    estimates = spinning(kind, [0, 20, 0])[ESTIMATE][2:]
    np.testing.assert_allclose(
        estimates, [[0, np.degrees(np.sin(np.radians(20))), 0]] * 39, atol=1e-4
    )


def test_boer_misses_the_rate_along_the_field_and_the_others_see_it():
    rate = np.array([0.3, -0.2, 0.5])
    boer = spinning("boer", rate)[2:]
    along = boer[FIELD].to_numpy() / 30e3
    np.testing.assert_allclose(boer[ESTIMATE], rate - along * (along @ rate)[:, None], atol=3e-3)
    for kind in ("derivative", "combined"):
        np.testing.assert_allclose(spinning(kind, rate)[ESTIMATE][2:], [rate] * 39, atol=3e-3)


def test_boer_takes_the_field_s_turning_for_a_rate_and_the_full_form_does_not():
    at_rest = {
        "field": {"model": "dipole"},
        "orbit": {"altitude_km": 490.0, "inclination_deg": 90.0},
    }
    short, full = (
        np.linalg.norm(
            spinning(kind, [0, 0, 0], **at_rest, **{"run.duration_s": 5660.0})[ESTIMATE], axis=1
        )
        for kind in ("boer", "boer-full")
    )
    assert short.mean() == pytest.approx(2 * 360 / 5660, rel=0.03)  # two turns in a polar orbit
    assert full.max() < 2e-4


@pytest.mark.parametrize(("kind", "first_valid"), [("boer", 1), ("derivative", 2), ("combined", 1)])
def test_the_first_samples_give_no_estimate(kind, first_valid):
    assert spinning(kind, [0, 10, 0])["est_valid"].tolist()[:3] == [
        int(k >= first_valid) for k in range(3)
    ]


@pytest.mark.parametrize("kind", FROM_THE_FIELD)
@pytest.mark.parametrize("field_nt", [[18e3, 0.0, 24e3], [0.0, 0.0, 0.0]])
def test_a_still_or_absent_field_gives_no_estimate_no_command_and_no_nan(kind, field_nt):
    law = {"torquers.max_dipole_a_m2": 1.0, "detumble": {"kind": "bdot", "gain_a_m2_s_per_t": 1e5}}
    series = spinning(kind, [0, 0, 0], **law, **{"field.vector_nt": field_nt})
    assert len(series) == 41 and np.isfinite(series.to_numpy()).all()
    assert not series[["est_valid", "mx_a_m2", "my_a_m2", "mz_a_m2"]].to_numpy().any()


def test_the_derivative_estimator_knows_when_it_reads_only_noise():
    noisy = {"magnetometer.noise_nt": 100.0, "run.duration_s": 2000.0}
    assert not spinning("derivative", [0, 0.5, 0], **noisy)["est_valid"].any()
    assert spinning("derivative", [0, 25, 0], **noisy)["est_valid"][2:].all()


def test_the_error_metrics_are_those_of_the_time_series():
    result = studies.run("isoi-detumble", {"run.duration_s": 9000.0})
    valid = result.timeseries.query("est_valid == 1")
    error = valid[ESTIMATE].to_numpy() - valid[["wx_deg_s", "wy_deg_s", "wz_deg_s"]].to_numpy()
    across = np.cross(error, valid[FIELD]) / np.linalg.norm(valid[FIELD], axis=1, keepdims=True)
    assert result.metrics["valid_share"] == pytest.approx(len(valid) / 9001)
    for name, vectors in (("rate_error_rms_deg_s", error), ("rate_error_across_rms_deg_s", across)):
        assert result.metrics[name] == pytest.approx(np.sqrt((vectors**2).sum(axis=1).mean()))
