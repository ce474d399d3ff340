"""The plant file's settings for alarms and work orders."""

from monitor.plant.fields import Section


class ResponseSections(Section):
    """The top-level keys `alarms` and `work_orders`."""
