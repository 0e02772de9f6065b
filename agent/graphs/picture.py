"""A learnt graph as a picture: a ring of arrows while that can be read, and then a matrix."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from agent.blocks import Floats
from agent.graphs.comparison import Comparison
from agent.graphs.granger import Notes
from agent.graphs.learners import Graph

MOST_ARROWS, MOST_CHANNELS, LONGEST_NAME = 70, 60, 32
# Colour, line and marker, so that neither colour blindness nor a grey printer loses the kind.
STYLES: dict[str, tuple[str, Literal["-", "--", ":"], str]] = {
    "selected": ("#0072b2", "-", "s"),
    "kept": ("#b0b0b0", "-", "s"),
    "lost": ("#d55e00", "--", "X"),
    "gained": ("#009e73", "-", "P"),
    "changed": ("#0072b2", ":", "D"),
}


def draw(path: Path, names: Sequence[str], result: Graph | Comparison, title: str) -> None:
    """Write the format that the suffix of `path` names. Of many channels, the busiest are shown."""
    if isinstance(result, Comparison):
        kinds, weight = result.change, np.maximum(result.window.weight, result.normal.weight)
    else:
        kinds, weight = np.where(result.selected, "selected", "").astype(object), result.weight
    weight = np.where(kinds != "", weight, 0)
    interest = (kinds != "") + len(names) * ~np.isin(kinds, ["", "kept"])
    shown = np.sort(np.argsort(-(interest + interest.T).sum(axis=0), kind="stable")[:MOST_CHANNELS])
    if len(shown) < len(names):
        title += f" (the {len(shown)} busiest of {len(names)} channels)"
    kinds, size = kinds[np.ix_(shown, shown)], weight[np.ix_(shown, shown)] / (weight.max() or 1)
    labels = [_shortened(names[c]) for c in shown]

    # A name is never read as mathematics, and a letter that the font lacks is not worth a warning.
    with rc_context({"text.parse_math": False, "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(max(6, len(shown) / 6),) * 2)
        axes = figure.add_subplot(aspect="equal")
        (_ring if (kinds != "").sum() <= MOST_ARROWS else _matrix)(axes, labels, kinds, size)
        figure.draw_without_rendering()
        box = axes.get_tightbbox().transformed(figure.transFigure.inverted())  # type: ignore[union-attr]
        figure.suptitle(title, y=box.y1 + 0.03, va="bottom")
        if isinstance(result, Comparison):
            keys = [
                Line2D([], [], color=colour, linestyle=line, marker=marker, label=kind)
                for kind, (colour, line, marker) in STYLES.items()
                if kind != "selected"
            ]
            place = (0.5, box.y0 - 0.01)
            figure.legend(handles=keys, loc="upper center", bbox_to_anchor=place, ncols=4)
        figure.savefig(path, dpi=130, bbox_inches="tight")


def _ring(axes: Axes, labels: Sequence[str], kinds: Notes, size: Floats) -> None:
    angles = np.pi * (1 - 2 * np.arange(len(labels)) / len(labels))
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    axes.scatter(places[:, 0], places[:, 1], s=40, color="#333333")
    for label, angle, (x, y) in zip(labels, np.degrees(angles), places, strict=True):
        axes.text(
            1.07 * x, 1.07 * y, label, ha="right" if x < 0 else "left", va="center",
            rotation=angle + 180 * (x < 0), rotation_mode="anchor",
        )  # fmt: skip
    for source, target in np.argwhere(kinds != ""):
        kind = kinds[source, target]
        arrow = FancyArrowPatch(
            tuple(places[source]), tuple(places[target]),
            arrowstyle="-|>", connectionstyle="arc3,rad=0.12", mutation_scale=16,
            shrinkA=6, shrinkB=6, color=STYLES[kind][0], linestyle=STYLES[kind][1],
            linewidth=0.7 + 1.8 * size[source, target], zorder=1 if kind == "kept" else 2,
        )  # fmt: skip
        axes.add_patch(arrow)
    axes.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
    axes.set_axis_off()


def _matrix(axes: Axes, labels: Sequence[str], kinds: Notes, size: Floats) -> None:
    for kind, (colour, _, marker) in STYLES.items():
        sources, targets = np.nonzero(kinds == kind)
        areas = (8 if kind in ("selected", "kept") else 30) + 50 * size[sources, targets]
        axes.scatter(targets, sources, areas, colour, marker=marker, linewidths=0, zorder=2)
    axes.set_xticks(range(len(labels)), labels, rotation=90, fontsize=8)
    axes.set_yticks(range(len(labels)), labels, fontsize=8)
    axes.set(xlabel="target", ylabel="source", xlim=(-1, len(labels)), ylim=(len(labels), -1))
    axes.grid(color="#eeeeee")


def _shortened(name: str) -> str:
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"
