"""Theorems 2.1 and 3.1, equation (2.4), and the solvers. The chapter does the work."""


class TheoremSettings(OccludedSettings):
    size: int = Field(ge=8, le=48)
    probes: PowerOfTwo = Field(ge=2, le=64)
    draws: int = Field(ge=10)
    solver_size: int = Field(ge=8, le=512)
    vectors: PositiveInt
    tolerance: float = Field(ge=1e-12, lt=1)


configure("theorems", TheoremSettings)
