"""The picture of a design: its assortments with their weights, and how the search converged."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxmnl.frames.design import DesignResult
from jaxmnl.io.formats.writing import PathLike
from jaxmnl.reports.design import visible
from jaxmnl.reports.figures import BLUE, GREY, ORANGE, drawing, label, save_figure
from jaxmnl.reports.questionnaire import proved_percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 40


def plot_design(result: DesignResult, path: PathLike) -> None:
    levels = result.levels if result.levels is not None and len(result.levels) else None
    assortments = visible(result.assortments)
    rows = min(max(len(assortments), 0 if levels is None else len(levels)), MOST_BARS)
    with drawing(11 if levels is None else 13, max(3.5, 1.2 + 0.17 * rows)) as figure:
        axes = figure.subplots(1, 2 if levels is None else 3)
        _draw_weights(axes[0], assortments)
        _draw_convergence(axes[1], result)
        if levels is not None:
            _draw_levels(axes[2], levels)
        save_figure(figure, path)


def _draw_bars(axes: "Axes", names: list[str], lengths: np.ndarray, colours: list[str]) -> None:
    axes.barh(np.arange(len(names)), lengths, color=colours, height=0.7)
    axes.set_yticks(np.arange(len(names)), names, fontsize=8)
    axes.set_ylim(max(len(names), 6) - 0.5, -0.7)
    axes.tick_params(axis="y", length=0)


def _draw_weights(axes: "Axes", assortments: pd.DataFrame) -> None:
    shown = assortments.head(MOST_BARS)
    names = [label(", ".join(items), 70) for items in shown["items"]]
    _draw_bars(axes, names, 100 * shown["weight"].to_numpy(), [BLUE])
    title = "Optimal weights"
    if len(shown) < len(assortments):
        title += f": the first {len(shown)} of {len(assortments):,}"
    axes.set(title=title, xlabel="share of customers (%)")


def _draw_convergence(axes: "Axes", result: DesignResult) -> None:
    design = result.design
    assert design.trajectory is not None
    end = int(design.iterations) + 1
    optimum, measure = result.dimension, f"{result.criterion}-efficiency"
    if design.lifting is not None:
        optimum, measure = optimum + 1, f"lifted {measure}"
    rounds = np.arange(end)
    found = np.asarray(design.trajectory.g_value)[:end]
    bounds = np.asarray(design.trajectory.g_bound)[:end]
    proved = np.isfinite(bounds)
    axes.plot(rounds, 100 * optimum / found, ".-", color=BLUE, label="estimate")
    axes.plot(rounds[proved], 100 * optimum / bounds[proved], "o", color=ORANGE, label="proved")
    axes.axhline(100, color=GREY, linewidth=0.8, linestyle=":")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    axes.set(
        title=f"Convergence: at least {proved_percent(result.efficiency)} efficient",
        xlabel="round",
        ylabel=f"{measure} (%)",
        ylim=(0, 103),
    )
    axes.legend(loc="lower right")


def _draw_levels(axes: "Axes", levels: pd.DataFrame) -> None:
    shown = levels.head(MOST_BARS)
    names = [label(name) for name in shown["attribute"] + " = " + shown["level"]]
    colours = [(BLUE, GREY)[code % 2] for code in pd.factorize(shown["attribute"])[0]]
    _draw_bars(axes, names, shown["count"].to_numpy(), colours)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(title="Levels in the choice sets", xlabel="times shown")
