"""What several routes share: kinds of query value, and the statuses of refusals."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal

from fastapi import HTTPException, Query

from monitor.core.errors import InputError
from rules.alarms.states import RefusedError

Format = Literal["json", "csv"]
Offset = Annotated[int, Query(ge=0)]
Limit = Annotated[int, Query(ge=1, le=5000)]
Names = Annotated[list[str] | None, Query(max_length=20)]


@contextmanager
def refusals() -> Iterator[None]:
    try:
        yield
    except LookupError as error:
        raise HTTPException(404, _sentence(error)) from None
    except RefusedError as error:
        raise HTTPException(409, _sentence(error)) from None
    except InputError as error:
        raise HTTPException(422, _sentence(error)) from None


def _sentence(error: Exception) -> str:
    text = str(error)
    stop = "" if text.endswith((".", "?")) else "."
    return f"{text[:1].upper()}{text[1:]}{stop}"
