"""What an axis means, and how two labelled things match. All else asks here."""
