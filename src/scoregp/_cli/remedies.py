"""Messages name their remedies as Python spells them. Here they become flags."""

import re

_AS_FLAGS = {
    r"method='(wald|sandwich|profile)'": r"--intervals \1",
    r"confint\(\)": "--intervals auto",
    r"\b(anisotropy|distance|mean|method|transform)='([\w-]+)'(?!\s+\(--)": r"--\1 \2",
    r"\b(drift|lasting|level|persistent|reml|stations)=True": r"--\1",
    r"\btile=(\d+)": r"--tile \1",
    r"\bscales=(\d+)": r"--scales \1",
    r"\bsg\.fill\b": "scoregp fill, without these flags,",
    r"\bSpaceTime\(\)": "--model space-time",
    r"\bMatern\(\)": "--model matern",
}


def in_flags(message: str) -> str:
    for pattern, flag in _AS_FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message
