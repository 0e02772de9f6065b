"""What the `model` keys of a configuration come to. Only the files' headers are read."""

from pathlib import Path

from agent.config.groups import Group
from agent.config.site import Site
from agent.config.xtce import with_parameter_facts
from agent.errors import InputError
from agent.storage import model_file


def with_model_settings(site: Site) -> Site:
    """A model's settings, and an XTCE's units and limits, hold where `[detection]` gives none."""
    settings = site.detection
    if path := next(filter(None, (site.model, *(group.model for group in site.groups))), None):
        given = {key: getattr(settings, key) for key in settings.model_fields_set}
        settings = model_file.read(path, body=False)[0].settings.model_copy(update=given)
    files = {group.name: group.xtce for group in site.groups if group.xtce}
    saved = "channels" not in site.detection.model_fields_set
    return site.model_copy(update={"detection": with_parameter_facts(settings, files, saved=saved)})


def model_parts(site: Site, asset: str) -> dict[Path, dict[str, str]]:
    """For each file, the asset's groups that start from it, each with its name in the file."""
    users: dict[Path, list[Group]] = {}
    for group in site.assets[asset]:
        if path := group.model or site.model:
            users.setdefault(path, []).append(group)
    return {path: _paired(path, groups) for path, groups in users.items()}


def model_steps(site: Site) -> dict[str, int]:
    steps: dict[str, int] = {}
    for asset in site.assets:
        for path, names in model_parts(site, asset).items():
            saved = model_file.read(path, body=False)[0].groups
            steps |= {new: saved[old][1] for new, old in names.items()}
    for group in site.groups:
        if group.step and steps.get(group.name, group.step) != group.step:
            raise InputError(
                f"the model of {group.name} was fitted at another step than the group's: leave "
                "`step` out, or fit it again with --step"
            )
    return steps


def _paired(path: Path, groups: list[Group]) -> dict[str, str]:
    """By name, or else in order with those of a sister: an asset with as many groups."""
    saved, names = model_file.read(path, body=False)[0].groups, [group.name for group in groups]
    if same := {name: name for name in names if name in saved}:
        return same
    for sister in dict.fromkeys(asset for asset, _ in saved.values()):
        theirs = [name for name, (asset, _) in saved.items() if asset == sister]
        if len(theirs) == len(names):
            return dict(zip(names, theirs, strict=True))
    raise InputError(
        f"{path} is a model of the groups {', '.join(saved)}, which do not pair with "
        f"{', '.join(names)}: fit it with --config, so that it has this site's groups"
    )
