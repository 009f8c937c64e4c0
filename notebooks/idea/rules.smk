"""The method in NumPy, with full matrices. The chapter does the work."""

configure("idea", MethodSettings)
