"""The kinds of query value that several routes take."""

from typing import Annotated, Literal

from fastapi import Query

Format = Literal["json", "csv"]
Offset = Annotated[int, Query(ge=0)]
Limit = Annotated[int, Query(ge=1, le=5000)]
Names = Annotated[list[str] | None, Query(max_length=20)]
