"""Tags and variables as a finding names them."""

from monitor.plant.model import Tag


def named(tag: Tag) -> str:
    return f"{tag.name} ({tag.description or in_plain_words(tag.variable)})"


def in_plain_words(name: str) -> str:
    return name.replace(".", " ").replace("_", " ").replace("o2", "O2")
