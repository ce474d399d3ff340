"""Listing an OPC UA server's variables."""

from collections.abc import Sequence
from itertools import islice

from asyncua import Client, ua

from adapters.sources.base import BadAddress, Entry
from adapters.sources.opcua_session import address_of, chunks, node_id, operation_limit
from adapters.sources.opcua_units import engineering_units
from adapters.sources.opcua_values import Structures, leaves, read_attribute

_MOST_FIELDS = 200  # of one array or structure
_Found = tuple[ua.NodeId, str]  # with the path of names that leads to it


async def browse(client: Client, under: str | None, limit: int) -> list[Entry]:
    namespaces = await client.get_namespace_array()
    try:
        root = node_id(under, namespaces) if under else ua.NodeId(ua.Int32(85))  # Objects
    except ValueError as error:
        raise BadAddress("", str(error)) from None
    kind = None if root is None else await read_attribute(client, root, ua.AttributeIds.NodeClass)
    if root is None or kind is None:
        raise BadAddress("", f"the server has no node {under}")
    variables: list[_Found] = [(root, "")] if kind == ua.NodeClass.Variable else []
    level, seen = [(root, "")], {address_of(root, namespaces)}
    per_call = min(await operation_limit(client, "MaxNodesPerBrowse"), 50)
    while level and len(variables) < limit:
        parents, level = level, []
        for chunk in chunks(parents, per_call):
            for child, path in await _children(client, chunk):
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                standard = node.NamespaceIndex == 0 and root.NamespaceIndex == 0 and not under
                if standard or (address := address_of(node, namespaces)) in seen:
                    continue
                seen.add(address)
                level.append((node, path))
                if child.NodeClass == ua.NodeClass.Variable:
                    variables.append((node, path))
            if len(variables) >= limit:
                break
    entries, structures = [], Structures()
    for chunk in chunks(variables[:limit], await operation_limit(client, "MaxNodesPerRead")):
        nodes = [node for node, _ in chunk]
        values = await client.uaclient.read_attributes(nodes, ua.AttributeIds.Value)
        units = await engineering_units(client, nodes)
        for (node, path), data in zip(chunk, values, strict=True):
            good = data.StatusCode is None or data.StatusCode.is_good()
            value = data.Value.Value if data.Value else None
            note = path if good or data.StatusCode is None else f"{path} ({data.StatusCode.name})"
            for encoding in structures.unknown(value):
                await structures.learn(client, encoding)
            if units.get(node):
                note += f" [{units[node][0]}]"
            for field, leaf in islice(leaves(structures.decode(value)), _MOST_FIELDS):
                text = "" if leaf is None else str(leaf)
                entries.append(Entry(address_of(node, namespaces), field, text, note))
    return sorted(entries[:limit], key=lambda entry: entry.note)


async def _children(
    client: Client, parents: Sequence[_Found]
) -> list[tuple[ua.ReferenceDescription, str]]:
    request = ua.BrowseParameters()
    request.NodesToBrowse = [
        ua.BrowseDescription(
            NodeId=node,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences)),
            IncludeSubtypes=True,
            NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
            ResultMask=ua.BrowseResultMask.All,
        )
        for node, _ in parents
    ]
    children = []
    for parent, result in zip(parents, await client.uaclient.browse(request), strict=True):
        if result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints and len(parents) > 1:
            children += await _children(client, [parent])
        references = list(result.References or ())
        while result.ContinuationPoint:
            more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            (result,) = await client.uaclient.browse_next(more)
            references += result.References or ()
        children += [(r, f"{parent[1]}/{r.BrowseName.Name}".lstrip("/")) for r in references]
    return children
