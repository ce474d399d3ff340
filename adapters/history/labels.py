"""The text that names each row of a table, such as a test's name."""

import numpy as np

from adapters.history.head import Head
from adapters.history.layout import FileLayout
from adapters.history.names import QUALITY_ROLES, role_of, split_role


def find_label_column(head: Head, layout: FileLayout, taken: set[int]) -> int | None:
    """The first column of a wide table that is mostly text, and has no other use."""
    if layout.tag_column is not None:
        return None
    rows = np.arange(layout.start, len(head))
    for at in range(min(layout.width, head.width)):
        heading = layout.header[at] if at < len(layout.header) else ""
        roles = {role_of(heading), split_role(heading)[1]}
        filled = head.filled[rows, at]
        words = filled & ~head.numeric[rows, at]
        other_use = at in taken or roles & {*QUALITY_ROLES, "unit", "zone"}
        if not other_use and 2 * words.sum() > filled.sum():
            return at
    return None
