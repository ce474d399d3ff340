"""What each role may do. Everyone who is signed in may read."""

from enum import StrEnum
from typing import NamedTuple

from fastapi import HTTPException


class Right(StrEnum):
    OPERATE = "operate"  # alarms, their learnt limits, and the demo's simulator
    MAINTAIN = "maintain"  # work orders and events
    CLOSE_BOOKS = "close_books"  # closing a month, and revising it


RIGHTS: dict[str, tuple[Right, ...]] = {
    "viewer": (),
    "operator": (Right.OPERATE,),
    "planner": (Right.MAINTAIN,),
    "administrator": tuple(Right),
}


class SignedInUser(NamedTuple):
    name: str
    role: str = "administrator"

    def require(self, right: Right) -> str:
        """The name to journal the action under."""
        if right not in RIGHTS[self.role]:
            able = " or ".join(role for role, rights in RIGHTS.items() if right in rights)
            raise HTTPException(403, f"This needs the role {able}, and yours is {self.role}.")
        return self.name
