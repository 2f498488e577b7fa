"""The picture of a live study: the race between the leader and its closest rivals."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from jaxmnl.frames.identify_result import IdentifyResult
from jaxmnl.io.formats.writing import PathLike
from jaxmnl.reports.figures import BLUE, GREY, ORANGE, drawing, label, save_figure
from jaxmnl.reports.identify import assumption, confidence, lift_is_known, move, verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TITLE_WIDTH = 125  # characters


def draw_race(result: IdentifyResult) -> "Figure":
    if not result.samples:
        with drawing(10, 1) as figure:
            figure.suptitle("No choices yet.", x=0.01, ha="left", fontsize=10)
        return figure
    race = 1.0 + 0.3 * max(len(result.rivals), 2)
    lift = result.lift if lift_is_known(result) and result.current != result.best else None
    with drawing(10, 1.7 + race + (1.1 if lift else 0)) as figure:
        leader = label(", ".join(result.best), 80)
        lines = [f"Leader after {result.samples:,} customers: {leader}", verdict(result)]
        title = "\n".join([*lines, *textwrap.wrap(assumption(result), TITLE_WIDTH)])
        figure.suptitle(title, x=0.01, ha="left", fontsize=10)
        if lift:
            above, below = figure.subplots(2, height_ratios=(race, 0.6))
            _draw_lift(below, result, lift)
        _draw_rivals(above if lift else figure.subplots(), result)
        figure.legend(loc="outside lower center", ncols=4)
    return figure


def plot_race(result: IdentifyResult, path: PathLike) -> None:
    save_figure(draw_race(result), path)


def _draw_rivals(axes: "Axes", result: IdentifyResult) -> None:
    rivals = result.rivals
    advantage, low, high = rivals[["advantage", "low", "high"]].to_numpy(float).T
    rows, compared = np.arange(len(rivals)), rivals["compared"].to_numpy(bool)
    bounded = compared & np.isfinite(low) & np.isfinite(high)
    beaten = high <= result.tolerance
    for which, colour, name in (
        (compared & ~beaten, ORANGE, "still in the race"),
        (compared & beaten, BLUE, "ruled out"),
    ):
        if which.any():
            axes.plot(advantage[which], rows[which], "o", color=colour, label=name)
            axes.hlines(*(a[which & bounded] for a in (rows, low, high)), color=colour, lw=2)
    for row in rows[~compared]:
        axes.annotate("unknown", (0, row), (6, -3), textcoords="offset points", color=GREY)
    axes.axvline(0, color="black", lw=1, label="the leader")
    if result.tolerance > 0:
        axes.axvline(result.tolerance, color=GREY, ls="--", lw=1, label="tolerance")
    moves = zip(rivals["add"], rivals["drop"], strict=True)
    axes.set_yticks(rows, [move(label(add, 26), label(drop, 26)) for add, drop in moves])
    axes.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    ranges = f"; ranges hold together with {confidence(result.delta)}" if bounded.any() else ""
    axes.set_xlabel(f"revenue per customer, less the leader's{ranges}")


def _draw_lift(axes: "Axes", result: IdentifyResult, lift: dict[str, float]) -> None:
    colour = BLUE if lift["low"] > 0 else GREY
    axes.plot(lift["estimate"], 0, "D", color=colour)
    axes.hlines(0, lift["low"], lift["high"], color=colour, lw=3)
    axes.axvline(0, color="black", lw=1)
    axes.set_yticks([0], [f"lift over {label(', '.join(result.current or ()), 46)}"])
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel(
        f"the leader's revenue per customer, less today's; no model, {confidence(result.delta)}"
    )
