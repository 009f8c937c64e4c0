"""What else tells of a value than its neighbours: cycles, other slices and other variables."""
