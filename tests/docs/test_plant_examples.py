"""Every YAML example passes `check`: as a whole plant file, or as a part of the manual's own."""

import json

import pytest
import yaml

from monitor.cli.check import check, schema
from tests.support.manual import ROOT, blocks, first_example, live_plant, merged


def plant_file(example):
    sections = yaml.safe_load(example)
    if "version" in sections:
        return example
    if "equipment" in sections:  # the boiler stays, since a plant needs a tag
        return merged(first_example("plant-file.md"), example)
    return merged(live_plant(), example)


@pytest.mark.parametrize("block", blocks("yaml"), ids=str)
def test_the_example_passes_check(block, tmp_path, capsys):
    path = tmp_path / "plant.yaml"
    path.write_text(plant_file(block.text), encoding="utf-8")
    check(path)
    assert "is valid" in capsys.readouterr().out


def test_the_published_schema_is_the_one_that_the_command_prints(capsys):
    schema()
    published = json.loads((ROOT / "docs" / "plant.schema.json").read_text(encoding="utf-8"))
    remedy = "run: steamwarden schema > docs/plant.schema.json"
    assert published == json.loads(capsys.readouterr().out), remedy
