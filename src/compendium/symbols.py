"""The paper's names for the parameters, for tables and axes."""

POWER_LAW = [r"$\alpha$", r"$\ell_1$", r"$\ell_2$"]
OZONE = [r"$\theta_0$", r"$\theta_1$", r"$\theta_2$", "$v$"]
