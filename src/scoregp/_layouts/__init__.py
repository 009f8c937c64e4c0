"""Where the observations lie, and which pairs of them have the same lag."""
