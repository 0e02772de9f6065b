"""Quality flags in plain JSON: beside a `value`, or named after the field that they judge."""

import re
from typing import Any

from agent.reading.words import is_good

QUALITY_KEYS = (
    "quality", "qc", "qualitycode", "quality_code", "statuscode", "status_code", "valid", "q",
    "status",
)  # fmt: skip
OF_A_FIELD = re.compile(r"(.+?)[ ._-]?(?:quality|qc|q|status|valid)", re.IGNORECASE)
_VERDICTS = ("good", "bad", "uncertain")
_OPC_CODES = frozenset((*range(0, 32, 4), *range(64, 96, 4), *range(192, 220)))


def verdict(key: str, flag: Any, value_key: str | None, named: bool) -> bool | None:
    """Whether a flag vouches for its object; None if it is telemetry after all.

    A "q" may be reactive power and a "status" a state, so these must show more. `named` says
    that the object has an id or a tag, as one sample has.
    """
    key = key.casefold()
    spelled = isinstance(flag, str) and flag.casefold().startswith(_VERDICTS)
    if spelled and (value_key or key == "quality"):
        return is_good(flag)
    if not value_key or key == "status" or isinstance(flag, dict | list):
        return None
    if key.startswith("status"):  # OPC UA's top two bits
        return flag < 1 << 30 if type(flag) is int and not 0 < flag < 1 << 16 else None
    if key == "qc" and type(flag) is int and 0 <= flag <= 3:
        # Siemens Industrial Edge: 0 is bad, 1 uncertain. With other writers 0 or 1 may be good.
        return flag >= 2 if value_key == "val" or flag >= 2 else None
    if key == "valid":
        return bool(flag) if flag in (0, 1) else None
    if key == "q" and not isinstance(flag, bool):
        return is_good(flag) if named and type(flag) is int and flag in _OPC_CODES else None
    return is_good(flag)


def field_verdict(key: str, flag: Any) -> bool | None:
    """As `verdict`, for a "flow_quality" beside "flow"."""
    if isinstance(flag, str):
        return is_good(flag) if flag.casefold().startswith(_VERDICTS) else None
    key = key.casefold()
    if isinstance(flag, bool):
        return None if key.endswith("status") else flag
    is_code = type(flag) is int and flag in _OPC_CODES and key.endswith(("quality", "qc"))
    return is_good(flag) if is_code and (flag or key.endswith("y")) else None
