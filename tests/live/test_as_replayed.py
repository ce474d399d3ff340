"""Whatever happens to the service, it ends with what one replay of the same samples gives."""

from contextlib import closing

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support import boiler, servers
from tests.support.driven import CHANGES, EDITS, PLANT_EVENTS, ROWS
from tests.support.mirrored import MirroredRun

HOURS = st.integers(-200, 40).map(lambda tenths: tenths / 10)  # from now
EVENTS = st.one_of(
    st.tuples(st.just("live"), st.integers(1, 400)),
    st.tuples(st.just("outage"), st.integers(1, 200), st.sampled_from([1, 4, len(boiler.TAGS)])),
    st.tuples(st.just("forward"), st.sampled_from([0.3, 1.0]), st.sampled_from([0, 5])),
    st.tuples(st.just("work"), st.integers(1, 3)),
    st.tuples(st.just("edit"), st.sampled_from(sorted(EDITS)), st.booleans()),
    st.tuples(st.just("change"), st.sampled_from(sorted(CHANGES)), HOURS, st.booleans()),
    st.tuples(st.just("enter"), st.sampled_from(sorted(PLANT_EVENTS)), HOURS),
    st.tuples(st.just("void"), st.integers(0, 3)),
    st.tuples(st.just("correct"), st.sampled_from(["unit", "zone", "port", "tag"]), st.booleans()),
    st.tuples(st.sampled_from(["restart", "back_up", "restore", "deliver"])),
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with servers.InfluxDB(tmp_path_factory.mktemp("influxdb")) as own:
        yield own


@settings(max_examples=4)
@given(events=st.lists(EVENTS, min_size=5, max_size=10))
@example(  # late samples that start from a checkpoint, with a restart half way
    events=[("live", 1000), ("outage", 200, 4), ("forward", 1.0, 0), ("work", 2), ("restart",)]
)
@example(  # an edit during the recomputation of another
    events=[
        *(("live", 900), ("edit", "rename", False), ("work", 1), ("live", 20), ("restart",)),
        *(("outage", 50, 14), ("edit", "fuel", False), ("work", 1), ("edit", "fuel", True)),
    ]
)
@example(  # a change that is reached, then moved back, among events of which one is voided
    events=[
        *(("live", 800), ("change", "replace", 1.0, False), ("enter", "found high", -1.0)),
        *(("live", 150), ("enter", "laboratory", -0.5), ("work", 1), ("void", 0)),
        *(("change", "replace", -6.0, True), ("change", "unit", 0.2, False)),
    ]
)
@example(  # with less to go by, a confirmed fault becomes one that may always have been there
    events=[("live", 842), ("change", "replace", -8.8, False), ("enter", "bad meter", -10.6)]
)
@example(  # a restore that undoes nothing of the plant file, killed while it recomputes
    events=[
        *(("live", 500), ("back_up",), ("correct", "unit", False), ("live", 400), ("work", 3)),
        *(("correct", "zone", True), ("restore",), ("work", 1), ("live", 50), ("restart",)),
    ]
)
@example(events=[("live", 370), ("restart",), ("live", 30)])  # just as a meter comes back
def test_live_running_ends_as_one_replay_under_the_final_plant_file(
    tmp_path_factory, server, events
):
    with closing(MirroredRun(tmp_path_factory.mktemp("run"), server)) as run:
        run.back_up()
        for name, *arguments in events:
            getattr(run, name)(*arguments)
        run.live(12)
        run.forward(1.0, 0)
        run.finish()
        run.live(24)
        assert run.pipeline.closed_until >= ROWS[run.row - 1][0][1] - 600
        run.assert_as_replayed()
        run.assert_published_as_replayed()
