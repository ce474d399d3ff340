"""The engine on plain arrays; `steamwarden` has DataFrames. Every other name here is internal."""

from importlib import import_module
from typing import Any

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "load_plant": "monitor.engine.loader",
    "Engine": "monitor.engine.engine",
    "reconcile_rows": "monitor.engine.static.rows",
    "Results": "monitor.core.results",
    "Finding": "monitor.core.findings",
    "InputError": "monitor.core.errors",
}
__all__ = ["Engine", "Finding", "InputError", "Results", "load_plant", "reconcile_rows"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
