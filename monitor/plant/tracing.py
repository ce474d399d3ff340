"""Learns which variables a function reads and which results it gives, by calling it once."""

from collections.abc import Callable, Iterator, Mapping
from math import isnan
from typing import Any

import numpy as np

from monitor.equipment.base import Values, Variable
from monitor.estimation.functions import Block


class TypicalValues(Mapping[str, Any]):
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._variables = variables
        self.read: dict[str, None] = {}

    def __getitem__(self, name: str) -> Any:
        self.read[name] = None
        variable = self._variables[name]
        value = 1.0 if isnan(variable.typical) else variable.typical
        return np.array([0.0 if variable.hidden else value])

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)


def trace(function: Callable[[Values], Mapping[str, Any]], known: Mapping[str, Variable]) -> Block:
    values = TypicalValues(known)
    with np.errstate(all="ignore"):
        outputs = tuple(function(values))
    return Block(function, tuple(values.read), outputs)
