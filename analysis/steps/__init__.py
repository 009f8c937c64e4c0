"""The programs that the rules run. Each takes its order as one JSON argument."""
