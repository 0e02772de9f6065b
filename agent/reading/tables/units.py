"""Converting between units that differ only in scale, as a dashboard's export mixes them."""

import re

_BASE = re.compile(r"(?!i[Bb])[^\W\d_]")  # a symbol, and not the rest of a binary prefix
_PREFIXES = {
    "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2, "": 1.0,
    "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15,
    "Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40,
}  # fmt: skip
_SECONDS = {"min": 60.0, "mins": 60.0, "h": 3600.0, "hour": 3600.0, "hours": 3600.0}


def conversion(unit: str, to: str) -> float | None:
    """What a number in `unit` is multiplied by to be in `to`; None if they are unrelated."""
    if unit == to:
        return 1.0
    ours, theirs = _scales(unit), _scales(to)
    return next((scale / theirs[base] for base, scale in ours.items() if base in theirs), None)


def _scales(unit: str) -> dict[str, float]:
    """Each base that `unit` may be a multiple of."""
    if unit in _SECONDS:
        return {"s": _SECONDS[unit]}
    bases = {
        unit.removeprefix(p): scale for p, scale in _PREFIXES.items() if p and unit.startswith(p)
    }
    return {unit: 1.0} | {
        base: scale ** _power(base) for base, scale in bases.items() if _BASE.match(base)
    }


def _power(base: str) -> int:
    """A prefix is raised with the symbol that it stands on: a km² is a million m²."""
    return {"2": 2, "²": 2, "3": 3, "³": 3}.get(base[1:2], 1)
