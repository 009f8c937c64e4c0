"""The dependent design. The chapter does the work."""


class DesignsSettings(MethodSettings):
    probes: PowerOfTwo


configure("designs", DesignsSettings)
