"""The workflow's machinery, and under experiments/ one folder for each experiment."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RECORDED = Path("results/recorded")

# jsonschema imports this optional URL grammar if it can. Building it takes over 3 s, half the
# cost of starting a job, and no step checks a URL.
sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
