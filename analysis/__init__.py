"""The workflow's settings, and the steps that its rules call."""

import sys
from pathlib import Path

RECORDED = Path("results/recorded")

# jsonschema imports this optional URL grammar if it can. Building it takes over 2 s, half the
# cost of starting a job, and no step checks a URL.
sys.modules.setdefault("rfc3987_syntax", None)
