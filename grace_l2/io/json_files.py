"""JSON from a file that may be damaged."""

import json
from typing import Any


def parse_json(content: str | bytes) -> Any:
    """Like `json.loads`, but raises `ValueError` for everything that it cannot read, deep nesting included."""
    try:
        return json.loads(content)
    except RecursionError:
        raise ValueError("its lists or objects are nested too deeply") from None
