import json
import logging
from types import SimpleNamespace

import pytest

from monitor.core.errors import InputError
from monitor.plant.sections.secrets import Secret, reveal
from monitor.service.operations.logs import BURST, PERIOD, JsonLines, RateLimit


@pytest.fixture
def plant(tmp_path):
    return SimpleNamespace(path=tmp_path / "plant.yaml", error=lambda _, text: InputError(text))


def record(message, created=0.0, **fields):
    return logging.makeLogRecord(
        {
            "msg": message,
            "created": created,
            "event": "refused",
            "fields": fields,
            "levelname": "INFO",
        }
    )


def test_secrets_come_from_the_environment_or_a_file(plant, monkeypatch):
    monkeypatch.setenv("A_TOKEN", "from-environment")
    (plant.path.parent / "token").write_text("from-file\n")
    assert reveal(Secret("${A_TOKEN}"), plant, ()) == "from-environment"
    assert reveal(Secret("${file:token}"), plant, ()) == "from-file"
    with pytest.raises(InputError, match="environment variable NO_SUCH_TOKEN"):
        reveal(Secret("${NO_SUCH_TOKEN}"), plant, ())
    with pytest.raises(InputError, match=r"cannot read a secret from .*absent"):
        reveal(Secret("${file:absent}"), plant, ())


def test_a_line_is_one_json_object_without_secrets(plant):
    secret = reveal(Secret('hunter"2'), plant, ())
    line = JsonLines().format(record(f"a server\nechoed {secret}", source="dcs"))
    assert "\n" not in line
    assert json.loads(line) == {
        "time": "1970-01-01T00:00:00.000Z",
        "level": "info",
        "event": "refused",
        "source": "dcs",
        "message": "a server\nechoed ***",
    }


def test_a_flood_is_cut_short_and_counted_without_hiding_other_lines():
    limit = RateLimit()
    assert sum(limit.filter(record(f"junk {n}", source="one")) for n in range(1000)) == BURST
    assert limit.filter(record("junk", source="two"))
    later = record("junk", PERIOD, source="one")
    assert limit.filter(later)
    assert json.loads(JsonLines().format(later))["suppressed"] == 1000 - BURST
