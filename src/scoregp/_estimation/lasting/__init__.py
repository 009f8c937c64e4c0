"""What a term that is blind to time needs: its own factor, on the map of places."""
