"""The plant file's settings for the live service."""

from monitor.plant.fields import Section


class TagLink(Section):
    """Where a tag's live values come from."""

    source: str | None = None
    address: str | None = None


class LiveSections(Section):
    """The top-level keys `sources`, `sinks`, `storage` and `http`."""
