"""What the probes cost, and the bound. The chapter does the work."""

configure("information", MethodSettings)
