"""A furnace's stored hours follow what becomes of its past."""

import numpy as np
import pytest

from adapters.store.store import Transaction
from tests.support.driven import Run


def test_hours_are_replaced_by_a_recomputation_and_cut_off_by_a_rewind(tmp_path):
    run = Run(tmp_path)
    run.live(300)
    hours = run.pipeline.archive.hours
    before = hours.between("B1")
    assert list(before.running[1:-1]) == [3600] * 8

    run.content["fuels"]["natural_gas"]["composition"] = {"CH4": 96, "N2": 4}  # of the same LHV
    run.load(restart=True)
    run.work(1)
    run.live(10)
    run.assert_as_replayed()
    hours = run.pipeline.archive.hours
    after = hours.between("B1", end=before.end[-2])
    np.testing.assert_array_equal(after.running, before.running[:-1])
    # Methane gives 44.01 kg of CO2 for 802.6 MJ.
    assert list(after.co2 / after.fuel * 1e9) == pytest.approx([54.83] * 9, rel=1e-3)
    assert list(before.co2 / before.fuel * 1e9) == pytest.approx([55.56] * 10, rel=1e-3)

    run.pipeline.archive.cut_off(before.end[3] + 1200, tx := Transaction())
    run.store.commit(tx)
    assert list(hours.between("B1").running[3:]) == [3600, 1200]
    run.close()
