"""The units that a server gives its nodes (Part 8, 5.6.3)."""

from collections.abc import Sequence
from typing import Any, cast

from asyncua import Client, ua

from adapters.sources.opcua_session import chunks, operation_limit

# The UNECE codes that are usual in a boiler house, for a server whose display name is no help.
_CODES = {
    **{"CEL": "degC", "FAH": "degF", "KEL": "K", "P1": "%", "59": "ppm"},
    **{"BAR": "bar", "MBR": "mbar", "PAL": "Pa", "KPA": "kPa", "MPA": "MPa", "PS": "psi"},
    **{"KGS": "kg/s", "E93": "kg/h", "E18": "t/h", "4U": "lb/h", "MQH": "m3/h", "MQS": "m3/s"},
    **{"WTT": "W", "KWT": "kW", "MAW": "MW", "MMT": "mm", "MTR": "m"},
}
_PROPERTY = ua.RelativePathElement(
    ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty)),
    IsInverse=cast(Any, False),
    TargetName=ua.QualifiedName("EngineeringUnits", 0),
)


async def engineering_units(
    client: Client, nodes: Sequence[ua.NodeId]
) -> dict[ua.NodeId, list[str]]:
    """For each node that has a unit, the names that the server gives it, the likeliest first."""
    calls, units = client.uaclient, {}
    limits = "MaxNodesPerTranslateBrowsePathsToNodeIds", "MaxNodesPerRead"
    for chunk in chunks(nodes, min([100, *[await operation_limit(client, n) for n in limits]])):
        paths = [ua.BrowsePath(node, ua.RelativePath([_PROPERTY])) for node in chunk]
        try:
            answers = zip(chunk, await calls.translate_browsepaths_to_nodeids(paths), strict=True)
            found = {node: answer.Targets[0].TargetId for node, answer in answers if answer.Targets}
            ids = [ua.NodeId(target.Identifier, target.NamespaceIndex) for target in found.values()]
            values = await calls.read_attributes(ids, ua.AttributeIds.Value) if ids else []
        except (ua.UaStatusCodeError, TimeoutError):  # a small server need not offer the service
            break
        for node, data in zip(found, values, strict=True):
            if isinstance(unit := data.Value and data.Value.Value, ua.EUInformation):
                code = max(unit.UnitId, 0).to_bytes(4).lstrip(b"\0").decode("latin-1")
                names = unit.DisplayName and unit.DisplayName.Text, _CODES.get(code)
                units[node] = [name for name in names if name]
    return units
