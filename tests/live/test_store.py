import os
import sqlite3
import time
from contextlib import closing

import pytest

from adapters.store import files
from adapters.store.files import InUse, StoreError, Unwritable
from adapters.store.store import Store, Transaction


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path, max_size=2 * 10**6)) as opened:
        yield opened


def append(store, stream, *payloads):
    tx = Transaction()
    for number, payload in enumerate(payloads):
        tx.append(stream, payload, float(number), "key")
    store.commit(tx)


def payloads(store, stream):
    return [message.payload for message in reversed(store.newest(stream, limit=10_000))]


def test_everything_outlasts_closing(tmp_path):
    with closing(Store(tmp_path)) as store:
        for parts in ({"kept": b"1", "gone": b"2"}, {"kept": b"1", "new": b"3"}):
            tx = Transaction()
            tx.save("engine", parts)
            tx.add_samples(b"old", 10.0)
            tx.add_samples(b"new", 20.0)
            tx.forget_samples(before=20.0)
            tx.replace("findings", b"version %d" % len(store.samples()), 1.0, "f1")
            tx.move_cursor(("results", "influx"), 7)
            store.commit(tx)
    with closing(Store(tmp_path)) as store:
        assert store.state("engine") == {"kept": b"1", "new": b"3"}
        assert store.samples() == b"newnew"
        assert payloads(store, "findings") == [b"version 3"]
        assert (store.cursor(("results", "influx")), store.cursor(("results", "new"))) == (7, None)


def test_a_full_disk_changes_nothing_and_the_commit_can_be_repeated(store):
    store._writer.execute("PRAGMA max_page_count = 30")
    tx = Transaction()
    tx.append("results", b"small", 0.0)
    tx.save("engine", {"part": os.urandom(500_000)})
    with pytest.raises(Unwritable, match="the disk is full"):
        store.commit(tx)
    assert (payloads(store, "results"), store.state("engine")) == ([], {})
    store._writer.execute("PRAGMA max_page_count = 100000")
    store.commit(tx)
    assert (payloads(store, "results"), list(store.state("engine"))) == ([b"small"], ["part"])


def test_a_second_instance_is_refused_until_the_first_has_gone(tmp_path):
    with closing(Store(tmp_path)), pytest.raises(InUse, match="already running"):
        Store(tmp_path)
    Store(tmp_path).close()


@pytest.mark.parametrize("offset", [0, 40_960])
def test_a_corrupt_database_is_named_and_left_as_it_is(tmp_path, offset):
    with closing(Store(tmp_path)) as store:
        append(store, "results", *[b"x" * 1000] * 100)
    with store.path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * 20_000)
    before = store.path.read_bytes()
    with pytest.raises(StoreError, match=r"steamwarden\.db is corrupt.*move it"):
        Store(tmp_path)
    assert store.path.read_bytes() == before


def test_damage_inside_a_value_is_noticed(tmp_path):
    with closing(Store(tmp_path)) as store:
        tx = Transaction()
        tx.save("engine", {"part": b"what was learnt"})
        store.commit(tx)
    store.path.write_bytes(store.path.read_bytes().replace(b"learnt", b"burnt!"))
    with closing(Store(tmp_path)) as store, pytest.raises(StoreError, match="is corrupt"):
        store.state("engine")


@pytest.mark.parametrize(
    ("change", "message"),
    [("user_version = 4", "format 4, from a newer"), ("application_id = 1", "not Steamwarden's")],
)
def test_a_database_of_another_kind_is_refused(tmp_path, change, message):
    Store(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / files.DATABASE)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (3,)
        database.execute(f"PRAGMA {change}")
    with pytest.raises(StoreError, match=message):
        Store(tmp_path)


def test_a_directory_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match=r"storage\.directory"):
        Store(tmp_path / "file" / "state")


def test_retention_counts_what_each_consumer_had_not_read(store):
    append(store, "results", b"1", b"2", b"3")
    between = time.time()
    append(store, "results", b"4")
    positions = {("results", "slow"): 1, ("results", "quick"): 3, ("journal", "other"): 0}
    assert store.expire(between, positions) == {("results", "slow"): 2}
    assert payloads(store, "results") == [b"4"]


def test_a_message_from_a_clock_that_was_ahead_stays_and_holds_up_no_other(store, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("adapters.store.store._now", lambda: time.time() + 1e8)
        append(store, "results", b"1")
    append(store, "results", b"2")
    store.expire(time.time() + 1, {})
    assert payloads(store, "results") == [b"1"]


def test_the_cap_holds_and_costs_the_oldest_results_first(store):
    append(store, "journal", b"an alarm")
    dropped = 0
    for number in range(300):
        append(store, "results", number.to_bytes(2) + os.urandom(20_000))
        dropped += store.shrink("results", {("results", "dead"): 0})["results", "dead"]
        assert store.size() <= store.max_size
    kept = [int.from_bytes(payload[:2]) for payload in payloads(store, "results")]
    assert kept == list(range(dropped, 300))
    assert len(kept) > 60
    assert payloads(store, "journal") == [b"an alarm"]
    store.max_size = 10**6
    store.shrink("results", {})
    assert store.size() <= 10**6


def test_a_cursor_is_not_confused_by_an_emptied_stream(store):
    append(store, "results", b"1", b"2")
    store.expire(time.time() + 1, {})
    append(store, "results", b"3")
    assert [message.payload for message in store.after("results", 2, 10)] == [b"3"]
