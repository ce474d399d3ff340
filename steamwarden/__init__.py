"""Finds a plant's faulty meters and its boilers' true efficiency, with DataFrames in and out."""

from monitor.core.errors import InputError
from monitor.engine.loader import load_plant
from monitor.plant.model import Plant
from steamwarden._analysis import Analysis, InputWarning, reconcile, replay

__all__ = ["Analysis", "InputError", "InputWarning", "Plant", "load_plant", "reconcile", "replay"]
