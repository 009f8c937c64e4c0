"""Checks that need more than a test may assume. Run them as `./run python -m tests.checks.NAME`."""
