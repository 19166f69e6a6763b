"""An hour's slew of `cruiser`'s rigid body, and the same wheel torques in Basilisk (pip install bsk).

Both have a steady outside torque, viscous friction, and wheels that start with momentum. Light is left out.
"""

import sys
from importlib.util import find_spec

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.attitude_flights import ARCSEC, Flown
from benchmarks.common import verdict
from sailbench.hil.scenario import load_scenario

TORQUE_N_M = 2e-5, 6e-5, -4e-5
SPIN_INERTIA_KG_M2 = 1.6e-3
CHANGES = (
    *("duration=3610 s", "check=[]", "sail.pressure=0 Pa", "fsw.momentum.enabled=false"),
    *("effects.modes.share=[0, 0, 0]", "effects.shape.torque=[0 N m, 0 N m, 0 N m]"),
    f"effects.leak={{kind='steady', torque={[f'{each} N m' for each in TORQUE_N_M]}}}",
    *(
        "actuators.wheel.dry_friction=0 N m",
        "actuators.wheel.start=[0.3 N m s, 0.1 N m s, 0.2 N m s, 0.3 N m s]",
    ),
    *("fsw.timeline.turn.0.at=0 s", "fsw.pointing.slew_rate=0.005 deg/s"),
)


def in_basilisk(truth: dict[str, np.ndarray], start: Rotation, spin_share: float) -> Rotation:
    """The last attitude. The wheels start with `spin_share` of what they had here."""
    from Basilisk.architecture import messaging
    from Basilisk.simulation import extForceTorque, reactionWheelStateEffector, spacecraft
    from Basilisk.utilities import SimulationBaseClass, macros, simIncludeRW

    settings = load_scenario("cruiser", CHANGES).settings
    own, rate_rad_s = settings.actuators["wheel"], [truth[f"rate_{axis}_rad_s"][0] for axis in "npq"]
    craft, outside = spacecraft.Spacecraft(), extForceTorque.ExtForceTorque()
    # Basilisk's hub includes the rotors' spin inertia, and its wheel speeds are relative to the hub.
    inertia = (
        np.diag(settings.body.inertia_kg_m2(settings.sail))
        + SPIN_INERTIA_KG_M2 * own.unit_axes.T @ own.unit_axes
    )
    craft.hub.mHub, craft.hub.IHubPntBc_B = settings.sail.mass_kg, inertia.tolist()
    craft.hub.sigma_BNInit, craft.hub.omega_BN_BInit = start.as_mrp().tolist(), rate_rad_s
    outside.extTorquePntB_B = [[each] for each in TORQUE_N_M]
    craft.addDynamicEffector(outside)
    factory, wheels = simIncludeRW.rwFactory(), reactionWheelStateEffector.ReactionWheelStateEffector()
    for axis, stored in zip(own.unit_axes, own.start_n_m_s, strict=True):
        rpm = float(spin_share * stored / SPIN_INERTIA_KG_M2 - axis @ rate_rad_s) / macros.RPM
        viscous = own.viscous_friction_per_s * SPIN_INERTIA_KG_M2
        factory.create(
            "custom",
            axis.tolist(),
            Js=SPIN_INERTIA_KG_M2,
            Omega=rpm,
            u_max=1.0,
            useRWfriction=True,
            cViscous=viscous,
        )
    factory.addToSpacecraft("wheels", wheels, craft)
    motors = messaging.ArrayMotorTorqueMsg()
    wheels.rwMotorCmdInMsg.subscribeTo(motors)

    simulation = SimulationBaseClass.SimBaseClass()
    simulation.CreateNewProcess("all").addTask(simulation.CreateNewTask("task", 10**9))
    for priority, model in enumerate((craft, outside, wheels)):
        simulation.AddModelToTask("task", model, priority)
    motors.write(messaging.ArrayMotorTorqueMsgPayload())
    simulation.InitializeSimulation()
    for tick in range(len(truth["tick"]) - 1):
        command = messaging.ArrayMotorTorqueMsgPayload()
        command.motorTorque = [-truth[f"wheel_{index}_n_m"][tick] for index in (1, 2, 3, 4)]
        motors.write(command)
        simulation.ConfigureStopTime((tick + 1) * settings.clock.period_ns)
        simulation.ExecuteSimulation()
    return Rotation.from_mrp(craft.scStateOutMsg.read().sigma_BN)


def main() -> None:
    if find_spec("Basilisk") is None:
        sys.exit("this needs Basilisk: pip install bsk")
    flown = Flown("cruiser", *CHANGES)
    frame_rad = flown.time_s * load_scenario("cruiser").settings.environment.frame_rate_rad_s
    inertial = Rotation.from_rotvec(np.outer(frame_rad, [0, 0, 1])) * Rotation.from_quat(
        np.column_stack([flown.truth[f"q{index}"] for index in (1, 2, 3, 0)])
    )
    apart, unspun = (
        (inertial[-1].inv() * in_basilisk(flown.truth, inertial[0], share)).magnitude() / ARCSEC
        for share in (1, 0.99)
    )
    turned_deg = np.degrees((inertial[0].inv() * inertial[-1]).magnitude())
    verdict("The turn in an hour", f"{turned_deg:.2f} deg", turned_deg > 10)
    verdict("From Basilisk's attitude (at most 1 arcsec)", f"{apart:.2g} arcsec", apart <= 1)
    verdict("The same, if its wheels start 1% slower (to see a miss)", f"{unspun:.3g} arcsec", unspun > 1)


if __name__ == "__main__":
    main()
