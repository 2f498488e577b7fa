"""The picture of simulated studies: when they stop, and how their loss bound falls."""

from typing import TYPE_CHECKING

import numpy as np

from jaxmnl.frames.simulate import SimulateResult
from jaxmnl.io.formats.writing import PathLike
from jaxmnl.reports.figures import BLUE, GREY, ORANGE, drawing, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PATHS = 30


def plot_simulation(result: SimulateResult, path: PathLike) -> None:
    with drawing(10, 3.8) as figure:
        left, right = figure.subplots(1, 2)
        _draw_stops(left, result)
        _draw_bounds(right, result)
        save_figure(figure, path)


def _draw_stops(axes: "Axes", result: SimulateResult) -> None:
    samples = result.runs["samples"].to_numpy(float).clip(1)
    stops = np.sort(samples[result.runs["converged"]])
    edges = np.concatenate([[samples.min() / 1.3], stops, [samples.max() * 1.05]])
    shares = 100 * np.arange(len(edges)).clip(max=len(stops)) / len(samples)
    axes.step(edges, shares, where="post", color=BLUE)
    for share, needed in result.quantiles.iloc[::2].itertuples(index=False):
        if np.isfinite(needed):
            point = (needed, 100 * share)
            axes.plot(*point, "o", color=ORANGE)
            axes.annotate(f"{needed:,.0f}", point, (7, -9), textcoords="offset points")
    axes.set(
        title=f"When {len(samples):,} studies stopped, under {result.assume}",
        xlabel="customers",
        ylim=(-2, 102),
    )
    axes.set_ylabel("studies stopped (%)")
    if edges[-1] > 30 * edges[0]:
        axes.set_xscale("log")


def _draw_bounds(axes: "Axes", result: SimulateResult) -> None:
    samples, bounds = result.trace.samples[:MOST_PATHS], result.trace.loss_bound[:MOST_PATHS]
    drawn = np.where(np.isfinite(bounds) & (bounds > 0), bounds, np.nan)
    axes.set(title=f"The proved loss in the first {len(samples)}", xlabel="customers")
    axes.set_ylabel("bound on the loss per customer")
    if np.isnan(drawn).all():
        axes.text(0.5, 0.5, "no look gave a bound between 0 and infinity", ha="center", color=GREY)
        return
    axes.loglog(samples.T, drawn.T, color=BLUE, alpha=0.3, lw=1)
    if result.tolerance > 0:
        axes.axhline(result.tolerance, color=GREY, ls="--", lw=1, label="tolerance")
        axes.legend(loc="upper right")
