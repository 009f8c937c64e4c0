"""From what users pass to a checked `PosedProblem`."""
