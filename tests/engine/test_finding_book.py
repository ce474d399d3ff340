"""The book's rules, whatever the stages write."""

from dataclasses import replace
from itertools import product

from hypothesis import given
from hypothesis import strategies as st

from monitor.core.finding_book import LIFE, FindingBook, FindingEvent, FindingState
from monitor.core.findings import Finding, FindingKind
from monitor.core.wording import difference
from rules.text import say


def bias(identity, tag="FT-1", size=6.0, time=10.0):
    words = f"{tag} is out.", "", "", "out_of_specification"
    kind = FindingKind.SENSOR_BIAS
    return Finding(identity, kind, "B1", (tag,), time, time, 0.0, *words, certain=True, bias=size)


def publish(book, hidden=()):
    for draft in book.take_queue():
        book.publish(draft, None if draft.id in hidden else draft)
    return [(f.id, f.cleared, f.withdrawn) for f in book.take_changes()]


def test_the_table_has_every_event_in_every_state_of_a_living_finding():
    assert set(LIFE) == set(product(set(FindingState) - {FindingState.ENDED}, FindingEvent))


def test_a_revision_keeps_the_id_and_the_time_of_raising():
    book = FindingBook()
    book.revise(book.open(bias("a")), bias("other", size=7.0, time=20.0))
    publish(book)
    assert [(f.id, f.raised, f.updated, f.bias) for f in book.published] == [("a", 10, 20, 7)]


def test_two_findings_that_are_given_one_id_both_show():
    book = FindingBook()
    assert [book.open(bias("a", tag)) for tag in ("FT-1", "FT-2")] == ["a", "a+"]
    assert publish(book) == [("a", None, False), ("a+", None, False)]


def mistake(*given, **more):
    """It accuses no instrument, so it is not merged with its like."""
    return replace(bias(*given, **more), kind=FindingKind.CONFIGURATION)


def test_a_repeat_is_hidden_until_the_first_has_ended():
    book = FindingBook()
    for identity in "abc":
        book.open(mistake(identity, size=6.0 + ord(identity) / 100))
    assert publish(book) == [("a", None, False)]
    book.clear("b", 20.0)
    assert publish(book) == []
    book.clear("a", 30.0)
    assert publish(book) == [("a", 30, False), ("c", None, False)]
    assert [f.updated for f in book.published] == [30]


def test_a_finding_that_comes_to_repeat_another_is_cleared_and_not_withdrawn():
    book = FindingBook()
    book.open(mistake("a")), book.open(mistake("b", "FT-2")), publish(book)
    book.revise("b", mistake("b", time=20.0))
    assert publish(book) == [("b", 20, False)]


def test_findings_without_suspects_differ_by_their_words_and_not_by_their_sizes():
    def imbalance(identity, cause, size):
        headline = say("There is {} of {}.", cause, difference(size, "t/h"))
        return replace(bias(identity), kind=FindingKind.IMBALANCE, tags=(), headline=headline)

    book = FindingBook()
    for arguments in (("a", "a leak", 3), ("b", "a leak", 4), ("c", "a bypass", 3)):
        book.open(imbalance(*arguments))
    assert [identity for identity, _, _ in publish(book)] == ["a", "c"]


def test_what_the_plant_file_explains_is_withdrawn_once_and_ends_in_silence():
    book = FindingBook()
    book.open(bias("a")), publish(book)
    for time, expected in ((20.0, [("a", 20, True)]), (30.0, [])):
        book.revise("a", bias("a", time=time))
        assert publish(book, hidden="a") == expected
    book.clear("a", 40.0)
    assert (publish(book), book.entries) == ([], {})


@given(st.lists(st.tuples(st.sampled_from("abcd"), st.sampled_from("12x"), st.booleans())))
def test_those_who_follow_the_changes_know_what_is_open_and_see_nothing_twice(steps):
    book, ids, seen = FindingBook(), {}, {}
    for time, (name, tag, explained) in enumerate(steps):
        if tag != "x":
            ids[name] = book.write(ids.get(name), bias(name, tag, time=float(time)))
        elif name in ids:
            book.clear(ids.pop(name), float(time))
        for draft in book.take_queue():
            book.publish(draft, None if explained else draft)
        seen |= {finding.id: finding for finding in book.take_changes()}
        assert {f for f in seen.values() if f.cleared is None} == set(book.published)
        wanted = {entry.shown.tags for entry in book.entries.values() if entry.shown}
        assert sorted(f.tags for f in book.published) == sorted(wanted)
