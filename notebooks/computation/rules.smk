"""Products by FFT, and conjugate gradients. The chapter does the work."""


class ComputationSettings(MethodSettings):
    size: int = Field(ge=16, le=256)


configure("computation", ComputationSettings)
