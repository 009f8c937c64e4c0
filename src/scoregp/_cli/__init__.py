"""The `scoregp` command."""

from scoregp._cli.run import main

__all__ = ["main"]
