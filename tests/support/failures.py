"""The engine contains an error and goes on, so "no finding" may only mean that a stage failed."""


def without_failures(results):
    assert not results.failures, results.failures[0].trace
    return results
