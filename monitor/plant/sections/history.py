"""The plant file's settings for history files."""

from pydantic import Field

from monitor.core.fields import Section


class TagColumn(Section):
    """Where a tag's values are in history files, when its name alone does not say."""

    column: str | None = Field(
        None, min_length=1, description="The tag's name in history files, if it differs."
    )
    file: str | None = Field(
        None,
        min_length=1,
        description="Read the tag only from files or sheets of this name; * matches any text.",
    )
