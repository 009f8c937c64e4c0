"""What the notebooks share. It is installed with a clone, and is no part of the scoregp wheel."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
