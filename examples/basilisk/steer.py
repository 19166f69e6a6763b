"""Basilisk's attTrackingError and mrpFeedback modules steer the sail. It needs `pip install bsk`.

sailbench run steer.toml --controller steer.py:MrpFeedback

Basilisk's body axes x, y and z are the sail's n, p and q. Its attitudes are relative to inertial axes,
which steer.toml asks for. Only the attitude is controlled; the orbit is left alone.
"""

import math

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import attTrackingError, mrpFeedback
from Basilisk.utilities import RigidBodyKinematics

from sailbench import Navigation, Spacecraft


class MrpFeedback:
    telemetry = {"pointing_error_rad": "rad"}  # noqa: RUF012

    def __init__(self, spacecraft: Spacecraft) -> None:
        inertia_kg_m2, gains = spacecraft.inertia_kg_m2, spacecraft.parameters
        self.orbit_rate_rad_s = 1 / spacecraft.system["time_s"]
        self.measured, self.wanted = messaging.NavAttMsg(), messaging.AttRefMsg()
        vehicle = messaging.VehicleConfigMsgPayload()
        vehicle.ISCPntB_B = np.diag(inertia_kg_m2).ravel().tolist()
        self.vehicle = messaging.VehicleConfigMsg().write(vehicle)

        self.tracking = attTrackingError.attTrackingError()
        self.tracking.attNavInMsg.subscribeTo(self.measured)
        self.tracking.attRefInMsg.subscribeTo(self.wanted)

        self.control = mrpFeedback.mrpFeedback()
        self.control.K, self.control.P, self.control.Ki = gains["K"], gains["P"], gains["Ki"]
        self.control.integralLimit = gains["integralLimit"]
        self.control.guidInMsg.subscribeTo(self.tracking.attGuidOutMsg)
        self.control.vehConfigInMsg.subscribeTo(self.vehicle)
        for module in (self.tracking, self.control):
            module.SelfInit()
            module.Reset(0)

    def step(self, navigation: Navigation) -> dict[str, float]:
        measured, wanted = messaging.NavAttMsgPayload(), messaging.AttRefMsgPayload()
        measured.sigma_BN = RigidBodyKinematics.EP2MRP(navigation.attitude.copy())
        measured.omega_BN_B = navigation.rate_rad_s
        sun_line_rad = math.remainder(self.orbit_rate_rad_s * navigation.time_s, math.tau)
        wanted.sigma_RN = [0.0, 0.0, math.tan(sun_line_rad / 4)]
        wanted.omega_RN_N = [0.0, 0.0, self.orbit_rate_rad_s]
        time_ns = round(navigation.time_s * 1e9)
        self.measured.write(measured, time_ns)
        self.wanted.write(wanted, time_ns)
        self.tracking.UpdateState(time_ns)
        self.control.UpdateState(time_ns)
        self.pointing_error_rad = 4 * math.atan(np.linalg.norm(self.tracking.attGuidOutMsg.read().sigma_BR))
        torque_B_n_m = self.control.cmdTorqueOutMsg.read().torqueRequestBody
        return dict(zip(("torque_n", "torque_p", "torque_q"), torque_B_n_m, strict=True))
