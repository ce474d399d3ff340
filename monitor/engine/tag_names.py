"""Tags and variables as a finding names them."""

from monitor.plant.model import Tag


def named(tag: Tag) -> str:
    what = in_plain_words(tag.measures.removeprefix("fuels."))
    return f"{tag.name} ({tag.description or what})"


def in_plain_words(name: str) -> str:
    return name.replace(".", " ").replace("_", " ").replace("o2", "O2")
