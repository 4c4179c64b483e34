"""From a scenario, through python-control, to a design that the simulation bears out.

Aist-2D holds an inertial attitude while it unloads its wheels. The wheels answer 0.1 s late.
"""

import control
import numpy as np

from despin import studies

scenario = studies.load("aist2d-unload", {"wheels.delay_s": 0.1, "unloading.kind": "lqr"})

# A discrete LQR on the linearised plant: 0.1 deg costs as much as 0.1 deg/s, or 0.2 N m.
linear = studies.linearise(scenario)
state_weights = np.diag(np.radians([0.1] * 6) ** -2.0)
gain, _, _ = control.dlqr(linear.sample(0.25), state_weights, np.eye(3) / 0.2**2)

# Close it round the nonlinear plant, by the signals' names, and push on the body.
plant = studies.plant_system(scenario)
law = control.ss([], [], [], -gain, inputs=linear.output_labels, outputs=linear.input_labels)
loop = control.interconnect(
    [plant, law], inputs="torque_x_n_m", outputs="error_x_rad", check_unused=False
)
response = control.input_output_response(loop, np.linspace(0, 30, 31), 0.1, plant.initial_state)
deflection_deg = np.degrees(np.ravel(response.outputs)[-1])
print(f"A torque of 0.1 N m deflects the craft by {deflection_deg:.3f} deg.")

# Write the gains into the scenario, and check the margins of the sampled, delayed loop.
designed = studies.design_gains(scenario, gain=gain)
margins = studies.margins(designed).metrics
print(f"Margins: {margins['gain_margin_db']:.1f} dB and {margins['phase_margin_deg']:.0f} deg.")

# Fly it, with noise, friction and disturbances.
flown = studies.run(designed, {"run.duration_s": 4000}).metrics
print(
    f"The wheels unload in {flown['unload_time_s']:.0f} s, "
    f"within {flown['pointing_error_max_deg']:.4f} deg of the target."
)

assert margins["gain_margin_db"] > 6 and margins["phase_margin_deg"] > 45
assert flown["pointing_error_max_deg"] < 0.004  # the stabilisation published for Aist-2D
