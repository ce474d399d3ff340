"""What /metrics says."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import get_args

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.alarms.deliveries import DeliveryState
from monitor.core.results import State
from monitor.service.service import Service
from rules.alarms.order_states import OrderState
from rules.alarms.states import AlarmState, Priority

_Rows = Iterable[tuple[Sequence[str], float | None]]


def _family(name: str, meaning: str, labels: str, rows: _Rows) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"steamwarden_{name}", meaning, labels=labels.split())
    for values, number in rows:
        if number is not None:
            family.add_metric(values, float(number))
    return family


class ServiceMetrics(Collector):
    def __init__(self, service: Service, wrong_tokens: Callable[[], int]) -> None:
        self._service, self._wrong_tokens = service, wrong_tokens

    def collect(self) -> Iterator[Metric]:
        yield from self._own_health()
        yield from self._plant()
        yield from self._alarms()
        wrong = [((), self._wrong_tokens())]
        yield _family("wrong_tokens_total", "Requests with a token that is nobody's.", "", wrong)

    def _own_health(self) -> Iterator[Metric]:
        service, health = self._service, self._service.health()
        for name, meaning, field in (
            ("source_up", "Whether it is connected and subscribed.", "up"),
            ("source_sample_age_seconds", "Time since its last sample.", "age"),
            ("source_clock_skew_seconds", "Its clock minus the service's.", "skew"),
            ("source_wrong_clocks", "Tags whose timestamps are replaced.", "wrong_clocks"),
        ):
            rows = [([source], getattr(h, field)) for source, h in health.sources.items()]
            yield _family(name, meaning, "source", rows)
        for name, meaning, field in (
            ("sink_up", "Whether its last delivery worked.", "up"),
            ("sink_backlog", "Stored messages that wait for it.", "backlog"),
        ):
            rows = [([sink], getattr(h, field)) for sink, h in health.sinks.items()]
            yield _family(name, meaning, "sink", rows)
        received = [([name], link.inlet.samples) for name, link in service.links.items()]
        yield _family("samples_total", "Samples received.", "source", received)
        refused, dropped = service.tally.counts("source"), service.tally.counts("sink")
        # A counter must be seen at zero, or Prometheus misses its first increase.
        refused = {(name, "late"): 0 for name in health.sources} | refused
        reasons = "rejected", "retention", "max_size"
        dropped = {(name, reason): 0 for name in health.sinks for reason in reasons} | dropped
        yield _family("refused_total", "Input that was not used.", "source reason", refused.items())
        yield _family(
            "sink_dropped_total", "Messages it never got.", "sink reason", dropped.items()
        )
        site = service.plant.settings.site.name
        yield _family("site_info", "1, to tell which site an instance is.", "site", [([site], 1)])
        worker, pipeline = service.worker, service.worker.pipeline
        activity = pipeline.activity
        for name, meaning, number in (
            ("lag_seconds", "From the last window's end to the sources' present.", health.lag),
            ("queue_samples", "Samples that wait to be stored.", worker.intake.size),
            ("windows_total", "Windows closed.", activity.windows),
            ("last_window_timestamp_seconds", "The last window's end.", service.closed_until),
            ("storage_up", "Whether the state can be written.", not health.storage),
            ("storage_bytes", "The size of the state database.", service.store.size()),
            ("data_dropped", "Whether data was lost in the last 15 minutes.", bool(health.dropped)),
            ("ready", "Whether /readyz says that it is ready.", health.ready),
            ("reload_ok", "Whether the last reload was accepted.", service.reload_ok),
            (
                "recomputing",
                "Whether the past is being recomputed.",
                bool(pipeline.recomputer.plan),
            ),
            ("recomputations_total", "Recomputations that have ended.", activity.recomputations),
            ("late_samples_waiting", "Not yet in the record.", pipeline.samples.late.waiting),
            ("record_bytes", "The size of the record of readings.", pipeline.record.size()),
        ):
            yield _family(name, meaning, "", [((), number)])
        failed = [([unit], activity.failures.counts[unit]) for unit in service.plant.equipment]
        yield _family("failures_total", "Errors that cost a unit results.", "equipment", failed)
        yield from worker.solve_seconds.collect()

    def _plant(self) -> Iterator[Metric]:
        latest = self._service.latest.values()
        kpis = [cell for results in latest for cell in results.kpis.cells()]
        labels = "equipment kpi unit"
        yield _family("kpi", "In the last window.", labels, [(c[1], c[2]) for c in kpis])
        yield _family("kpi_uncertainty", "95 % half-width.", labels, [(c[1], c[3]) for c in kpis])
        states = [
            ((name, state.label), state == found)
            for results in latest
            for name, found in zip(results.equipment, results.state[-1], strict=True)
            for state in State
        ]
        yield _family("equipment_state", "1 for its last window's.", "equipment state", states)
        findings = Counter((found.equipment, found.kind) for found in self._service.findings)
        yield _family("findings_open", "Open findings.", "equipment kind", findings.items())

    def _alarms(self) -> Iterator[Metric]:
        view, settings = self._service.alarms, self._service.plant.settings
        abnormal = [state for state in AlarmState if state is not AlarmState.NORMAL]
        alarms = Counter((alarm.condition.priority, alarm.state) for alarm in view.alarms)
        rows: _Rows = [(labels, alarms[labels]) for labels in product(Priority, abnormal)]
        yield _family("alarms", "Alarms that are not normal.", "priority state", rows)
        orders = Counter(order.state for order in view.orders)
        yield _family(
            "work_orders", "Work orders.", "state", [([s], orders[s]) for s in OrderState]
        )
        sent = Counter((n, d.state) for to in view.deliveries.values() for n, d in to.items())
        stages = product(settings.work_orders.targets, get_args(DeliveryState))
        rows = [(labels, sent[labels]) for labels in stages]
        meaning = "Work orders by how far they have come towards each target."
        yield _family("work_order_deliveries", meaning, "target state", rows)
