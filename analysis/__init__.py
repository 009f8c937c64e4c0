"""The workflow's machinery, and under experiments/ one folder for each experiment."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RECORDED = Path("results/recorded")
