"""Physical constants (CODATA 2018). A published model that needs its author's rounding names that itself."""

GAS_CONSTANT = 8.314462618  # J/(mol K)
GAS_CONSTANT_BAR_M3 = 1e-5 * GAS_CONSTANT  # bar m3/(mol K)
FARADAY = 96_485.33212  # C/mol
ZERO_CELSIUS_K = 273.15
REFERENCE_K = 25.0 + ZERO_CELSIUS_K  # at which diffusivities and permeabilities are stated
M3_H_BAR_PER_KW = 36.0  # of hydraulic power
ACID_G_EQ, CAUSTIC_G_EQ = 49.04, 39.997  # of H2SO4 and NaOH
