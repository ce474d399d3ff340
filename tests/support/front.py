"""The engine without its balances, for quick tests of the record, the windows and the signals."""

from monitor.engine.engine import Engine
from tests.support.boiler import samples


class FrontHalf(Engine):
    def __init__(self, *given, **named):
        super().__init__(*given, **named)
        self._reconcilers = []
        self._spans.run = self._diagnosis.run = self._assess = lambda windows: None
        self._totals.run = lambda results, findings: None
        self.plant_file.run = lambda results: self.plant_file.publish_queue()


def front_half(plant, history):
    engine = FrontHalf(plant)
    engine.add(*samples(plant, history))
    return engine.finish()
