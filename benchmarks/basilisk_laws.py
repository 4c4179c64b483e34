"""The flight software of the Basilisk loops, compiled by numba: Basilisk at its fastest."""

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.architecture.numbaModel import NumbaModel


class Bdot(NumbaModel):
    """m = -K dB/dt. On Boer's estimate it is that, less its part along the field."""

    def __init__(self, gain, limit, step_s, on_boer):
        super().__init__()
        self.tamInMsg, self.dipoleOutMsg = messaging.TAMSensorMsgReader(), messaging.MTBCmdMsg()
        self.memory.gain, self.memory.limit = gain / step_s, limit
        self.memory.on_boer = float(on_boer)
        self.memory.before, self.memory.started = np.zeros(3), 0.0

    @staticmethod
    def UpdateStateImpl(tamInMsgPayload, dipoleOutMsgPayload, memory):
        field, along, square = tamInMsgPayload.tam_S, 0.0, 0.0
        for k in range(3):
            along += (field[k] - memory.before[k]) * field[k]
            square += field[k] ** 2
        for k in range(3):
            change = field[k] - memory.before[k] - memory.on_boer * along / square * field[k]
            wanted = -memory.gain * change * memory.started
            dipoleOutMsgPayload.mtbDipoleCmds[k] = min(max(wanted, -memory.limit), memory.limit)
            memory.before[k] = field[k]
        memory.started = 1.0


class Hold(NumbaModel):
    """A PD loop on three wheels along the body axes, holding the inertial axes."""

    def __init__(self, moments, wheel_inertia, bandwidth, damping):
        super().__init__()
        self.navInMsg, self.speedInMsg = messaging.NavAttMsgReader(), messaging.RWSpeedMsgReader()
        self.motorOutMsg = messaging.ArrayMotorTorqueMsg()
        self.memory.moments, self.memory.wheel = moments, wheel_inertia
        self.memory.stiffness, self.memory.damper = 4 * bandwidth**2, 2 * damping * bandwidth

    @staticmethod
    def UpdateStateImpl(navInMsgPayload, speedInMsgPayload, motorOutMsgPayload, memory):
        rate, speed = navInMsgPayload.omega_BN_B, speedInMsgPayload.wheelSpeeds
        for k in range(3):
            i, j = (k + 1) % 3, (k + 2) % 3
            gyroscopic = memory.wheel * (rate[i] * speed[j] - rate[j] * speed[i])
            slowing = memory.stiffness * navInMsgPayload.sigma_BN[k] + memory.damper * rate[k]
            motorOutMsgPayload.motorTorque[k] = memory.moments[k] * slowing - gyroscopic


class SignCriterion(NumbaModel):
    """The best of the 26 switchings that slow every wheel outside the dead band."""

    def __init__(self, limit, wheel_inertia, dead_band):
        super().__init__()
        self.navInMsg, self.speedInMsg = messaging.NavAttMsgReader(), messaging.RWSpeedMsgReader()
        self.tamInMsg, self.dipoleOutMsg = messaging.TAMSensorMsgReader(), messaging.MTBCmdMsg()
        self.memory.limit, self.memory.wheel, self.memory.band = limit, wheel_inertia, dead_band

    @staticmethod
    def UpdateStateImpl(
        navInMsgPayload, speedInMsgPayload, tamInMsgPayload, dipoleOutMsgPayload, memory
    ):
        rate, speed = navInMsgPayload.omega_BN_B, speedInMsgPayload.wheelSpeeds
        field, best, least = tamInMsgPayload.tam_S, (0, 0, 0), 0.0
        loaded = max(abs(speed[0]), abs(speed[1]), abs(speed[2])) > memory.band
        for code in range(27 if loaded else 0):
            levels, loading, admissible = (
                (code // 9 - 1, code // 3 % 3 - 1, code % 3 - 1),
                0.0,
                True,
            )
            for k in range(3):
                i, j = (k + 1) % 3, (k + 2) % 3
                torque = memory.limit * (levels[i] * field[j] - levels[j] * field[i])
                gyroscopic = memory.wheel * (rate[i] * speed[j] - rate[j] * speed[i])
                loading += speed[k] * torque
                if abs(speed[k]) > memory.band and speed[k] * (torque - gyroscopic) >= 0:
                    admissible = False
            if admissible and loading < least:
                best, least = levels, loading
        for k in range(3):
            dipoleOutMsgPayload.mtbDipoleCmds[k] = memory.limit * best[k]
