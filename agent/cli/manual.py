"""What `--help` adds to each command's own words: examples, and no Python types."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

_ID = "20260102T040000-1"
_EXAMPLES = {
    "causewatch": ("demo", "scan export.csv --out out", "run --config site.toml"),
    "demo": ("demo --keep",),
    "run": ("run --config site.toml",),
    "check": ("check --config site.toml",),
    "discover": ("discover --url mqtt://broker:1883 --out site.toml",),
    "scan": ("scan export.csv --out out", "scan shift.csv --reference normal.csv --out out"),
    "fit": ("fit january.csv february.csv --out plant.model",),
    "replay": ("replay export.csv --url mqtt://broker:1883 --topic plant/pump",),
    "graph": ("graph plant.csv --out edges.csv --picture graph.png",),
    "status": ("status --config site.toml",),
    "watch": ("watch --config site.toml", "watch --json"),
    "incidents": ("incidents list --open", f"incidents show {_ID}"),
    "list": ("incidents list --find filter --severity major --from 2026-01-01",),
    "show": (f"incidents show {_ID} --config site.toml",),
    "export": ("incidents export --out incidents.csv --config site.toml",),
    "explain": ("explain --from 2026-01-02T04:00 --to 2026-01-02T05:00 --config site.toml",),
    "acknowledge": (f"acknowledge {_ID} --config site.toml",),
    "shelve": (f"shelve {_ID} --for 8h --config site.toml",),
    "accept": (f"accept {_ID} --config site.toml",),
    "dismiss": (f"dismiss {_ID} --note 'weekly rinse' --config site.toml",),
    "confirm": (f"confirm {_ID} --cause filter_dp --note 'filter changed' --config site.toml",),
    "undo": (f"undo {_ID} --config site.toml",),
    "retrain": ("retrain --config site.toml",),
    "notify": ("notify --config site.toml",),
}


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _prepare(self, ctx)
        super().format_help(ctx, formatter)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _prepare(self, ctx)
        super().format_help(ctx, formatter)


def _prepare(command: TyperCommand | TyperGroup, ctx: Any) -> None:
    if examples := _EXAMPLES.get(ctx.info_name):
        command.epilog = "Examples:\n" + "\n".join(f"  causewatch {line}" for line in examples)
    parameter: Any
    for parameter in command.get_params(ctx):
        if parameter.param_type_name == "argument":
            parameter.metavar = parameter.metavar or parameter.name.upper()
        if parameter.param_type_name == "argument" or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
        elif parameter.metavar is None and "|" not in (parameter.display_type(ctx) or ""):
            numeric = parameter.bare_type().startswith(("int", "float"))
            parameter.metavar = "N" if numeric else "TEXT"
