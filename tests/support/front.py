"""The engine without its balances, for quick tests of the record, the windows and the signals."""

from monitor.engine.engine import Engine
from tests.support.boiler import samples


class FrontHalf(Engine):
    def __init__(self, *given, **named):
        super().__init__(*given, **named)
        stages = self._stages
        stages._reconcilers = []
        stages._spans.run = stages._diagnosis.run = lambda windows: None
        stages.totals.run = stages._assess = lambda results, *others: None
        self.plant_file.run = lambda results: self.plant_file.publish_queue()


def front_half(plant, history):
    engine = FrontHalf(plant)
    engine.add(*samples(plant, history))
    return engine.finish()
