"""A configuration in plain words, for `causewatch check`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from agent.config.groups import Group
from agent.config.section import Length, format_duration
from agent.config.site import Site
from agent.live.model_keys import model_steps, with_model_settings
from agent.live.references import read_references
from agent.storage import model_file
from agent.storage.directory import StateDirectory


def explain(site: Site) -> Iterator[str]:
    """Raises `InputError` if `run` would refuse the state directory or a reference."""
    site = with_model_settings(site)
    mqtt, detection, steps = site.mqtt, site.detection, model_steps(site)
    broker = "the broker" if mqtt.url else "an embedded broker, fit for a trial,"
    user = f" as {mqtt.username}" if mqtt.username else ""
    yield f"Site {site.site} uses {broker} at {mqtt.address}{user}, with MQTT {mqtt.version}."
    if mqtt.username and not mqtt.address.tls:
        yield "Its password crosses the network unencrypted; mqtts:// would protect it."
    commands = "obeyed" if mqtt.commands else "ignored"
    yield (
        f"Incidents go to {site.own_topic('events')}. "
        f"Commands on {site.own_topic('commands')} are {commands}."
    )
    start = "carries on from" if StateDirectory(site.state_dir).identity() else "starts anew in"
    yield (
        f"It {start} {site.state_dir}, keeping ticks for {format_duration(site.storage.keep)} "
        f"or up to {site.storage.max_size.human_readable(decimal=True)}."
    )
    ray = f"the Ray cluster at {site.ray.address}" if site.ray.address else "a private Ray"
    yield f"It runs on {ray}, with {len(site.shares)} group actor(s)."
    yield (
        f"The detectors ({', '.join(detection.detectors)}) aim at {detection.sensitivity:g} false "
        f"incidents a day. The model is retrained every {format_duration(detection.retrain)}."
    )
    for path in filter(None, {site.model, *(group.model for group in site.groups)}):
        model_file.read(path)
    for group in site.groups:
        model = (group.model or site.model) if group.name in steps else None
        yield from _group(group, detection.warmup, model)


def _group(group: Group, warmup: Length, model: Path | None) -> Iterator[str]:
    step = f"of {format_duration(group.step)}" if group.step else "taken from the data"
    yield f"Group {group.name} reads {', '.join(group.topics)}, with a step {step}."
    if group.xtce:
        from agent.reading.packets.reader import PacketReader

        defined = PacketReader(group.xtce, group.clock, Counter()).definition.channels()
        count = sum(
            name not in (group.clock.fields if group.clock else ()) for name in defined.values()
        )
        timing = "their own clock" if group.clock else "their arrival, since it has no clock"
        yield f"  {group.xtce.name} defines {count} channels in packets, timed by {timing}."
    for path, block in zip(group.reference, read_references(group), strict=True):
        yield (
            f"  It learns from {path.name}: {len(block)} ticks of {len(block.channels)} channels, "
            f"{format_duration(block.step)} apart."
        )
    if group.asset:
        yield f"  It belongs to {group.asset}, which is trained and diagnosed on its own."
    if model:
        yield f"  It starts from the model {model.name}."
    elif not group.reference:
        first = (
            f"{warmup.written()} of live data" if warmup.timed else f"{warmup.amount} live ticks"
        )
        if group.step and not warmup.timed:
            first += f" ({format_duration(warmup.amount * group.step)})"
        yield f"  It learns from its first {first}."
    for window in group.maintenance:
        again = f", and again every {format_duration(window.every)}" if window.every else ""
        yield f"  It opens no incident from {window.start} to {window.end}{again}."
