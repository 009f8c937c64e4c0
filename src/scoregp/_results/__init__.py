"""A fitted model: its numbers, its summary, its picture and its file."""
