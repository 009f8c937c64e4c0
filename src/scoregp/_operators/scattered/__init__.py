"""Sites anywhere: close pairs one by one, and the rest through a mesh."""
