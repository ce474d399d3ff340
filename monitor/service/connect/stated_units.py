"""Whether the unit that a server states for a tag is the plant file's."""

from collections.abc import Sequence
from math import isclose

from monitor.core.units import Unit, parse_unit, per_hour

_NEAR = 0.03  # units closer than this are told apart by no display name: bar and kg/cm2
_VOLUMES = {"volume_flow", "molar_flow"}


def unit_mismatch(
    ours: str, scale: float, names: Sequence[str], counter: bool = False
) -> str | None:
    """The server's name for its unit, if it plainly differs. `scale` is the tag's setting."""
    if scale != 1.0 or (mine := _parsed(ours, counter)) is None:  # a scale says that they differ
        return None
    for name in names:
        if theirs := _parsed(name, counter):
            return None if _may_be_same(mine, theirs) else name
    return None


def _parsed(text: str, counter: bool) -> Unit | None:
    try:
        return parse_unit(per_hour(text) if counter else text)
    except ValueError:
        return None


def _may_be_same(mine: Unit, theirs: Unit) -> bool:
    if mine.basis != theirs.basis:
        # UNECE has no code for a standard volume, so servers give the plain one.
        return {mine.basis, theirs.basis} == _VOLUMES and theirs.basis == "volume_flow"
    if not isclose(mine.scale, theirs.scale, rel_tol=_NEAR):
        return False
    # A plain "bar" or "psi" says nothing of gauge or absolute.
    unmarked = theirs.basis == "pressure" and theirs.text.lower().endswith(
        ("bar", "psi", "pa", "2", "²")
    )
    return unmarked or isclose(mine.offset, theirs.offset, abs_tol=1e-6)
