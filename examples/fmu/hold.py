"""An FMU that holds l1-hold-reflectivity's point by the lightness number alone. It works in metres.

pythonfmu build -f hold.py
sailbench run l1-hold-reflectivity --fsw fmu:Hold.fmu
"""

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Hold(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.error_x_m = self.error_vx_m_s = 0.0
        self.lightness = self.wanted = 0.0
        self.kp_per_m, self.kd_s_per_m = 1.2e-8, 1.4e-2
        self.lightness_maximum = 0.0  # the bench sets it, from the actuator's data sheet
        for name in ("error_x_m", "error_vx_m_s"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        for name in ("lightness", "wanted"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))
        for name, variability in [
            ("kp_per_m", Fmi2Variability.tunable),
            ("kd_s_per_m", Fmi2Variability.tunable),
            ("lightness_maximum", Fmi2Variability.fixed),
        ]:
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=variability))

    def do_step(self, current_time, step_size):
        self.wanted = -self.kp_per_m * self.error_x_m - self.kd_s_per_m * self.error_vx_m_s
        self.lightness = min(max(self.wanted, -self.lightness_maximum), self.lightness_maximum)
        return True
