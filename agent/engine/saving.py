"""A model as one file. It holds its training sample too, which every retraining needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from agent.blocks import Channel
from agent.config.detection import Detection
from agent.engine.trainer import Reference
from agent.models.site import SiteModel
from agent.storage import model_file
from agent.storage.ticks import block_from_bytes, block_to_bytes

_NOT_LEARNT = {"warmup", "retrain", "history", "standing_after", "refit", "channels"}


@dataclass(frozen=True)
class SavedModel:
    settings: Detection
    reference: Reference
    assets: Mapping[str, str]  # by group
    units: Mapping[str, str] = field(default_factory=dict)  # by column, where the files gave them
    words: tuple[str, ...] = ()  # of their text states

    def save(self, path: Path) -> None:
        assert self.reference.model
        blocks = {group: parts for group, parts in self.reference.blocks.items() if parts}
        header = {
            "settings": self.settings.model_dump(exclude_unset=True, context="as written"),
            "groups": {g: [self.assets[g], parts[-1].step] for g, parts in blocks.items()},
            "units": dict(self.units),
        }
        sample = {group: list(map(block_to_bytes, parts)) for group, parts in blocks.items()}
        body = {"model": self.reference.model.state(), "sample": sample, "words": list(self.words)}
        model_file.write(path, header, body)

    @classmethod
    def load(cls, path: Path) -> "SavedModel":
        """Raises `InputError` for a damaged or foreign file."""
        header, body = model_file.read(path)
        try:
            model = SiteModel.from_state(body["model"])
            sample = {g: list(map(block_from_bytes, parts)) for g, parts in body["sample"].items()}
            words = tuple(map(str, body.get("words", ())))
        except Exception:
            raise model_file.damaged(path) from None
        assets = {group: asset for group, (asset, _) in header.groups.items()}
        return cls(header.settings, Reference(sample, model), assets, header.units, words)

    def part(self, names: Mapping[str, str], settings: Detection) -> Reference:
        """Its groups `names[new]`, each under its new name.

        It comes without a model if that would not hold: under other settings, or without a group
        that these read.
        """
        blocks = {new: self.reference.blocks[old] for new, old in names.items()}
        renaming = {old: new for new, old in names.items()}
        models = self.reference.model.groups if self.reference.model else {}
        kept = {new: models[old] for new, old in names.items() if old in models}
        read = {channel.group for model in kept.values() for channel in model.foreign}
        ours, theirs = map(_learnt_under, (settings, self.settings))
        if ours != theirs or not read <= renaming.keys() or len(renaming) < len(names):
            return Reference(blocks)
        kept = {g: replace(model, facts=settings.channels) for g, model in kept.items()}
        return Reference(blocks, SiteModel(_renamed(kept, renaming)))


def _learnt_under(settings: Detection) -> object:
    """Units, descriptions and limits change no model."""
    facts = [(f.match, f.role, f.missing) for f in settings.channels if f.role or f.missing]
    return settings.model_dump(exclude=_NOT_LEARNT), facts


def _renamed(thing: Any, names: Mapping[str, str]) -> Any:
    """With each channel in it moved to its group's new name."""
    if isinstance(thing, Channel):
        return Channel(names[thing.group], thing.name)
    if is_dataclass(thing) and not isinstance(thing, type):
        own = (part.name for part in fields(thing) if part.init)
        return replace(thing, **{name: _renamed(getattr(thing, name), names) for name in own})
    if type(thing) is dict:
        return {_renamed(key, names): _renamed(value, names) for key, value in thing.items()}
    if type(thing) in (tuple, list):
        return type(thing)(_renamed(item, names) for item in thing)
    return thing
