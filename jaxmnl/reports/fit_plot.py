"""The picture of a fit: what each level and each number is worth, with its interval."""

import numpy as np
import pandas as pd

from jaxmnl.frames.fit import FitResult
from jaxmnl.io.coding.embeddings import is_embedded
from jaxmnl.io.formats.writing import PathLike
from jaxmnl.reports.figures import BLUE, GREY, ORANGE, drawing, label, save_figure
from jaxmnl.reports.fit import both_ends

MOST_WORTHS = 80
MOST_STRENGTHS = 40


def plotted_worths(result: FitResult) -> pd.DataFrame:
    """Part-worths, then each slope times the span of its feature, so that all are in one unit.

    Where the items have strengths, it is those. An embedding's coefficients are never drawn.
    """
    ends = ["estimate", "low", "high"]
    if result.strengths is not None:
        return result.strengths[ends].assign(group="")
    slopes = result.coefficients.loc[~is_embedded(result.coefficients.index), ends]
    slopes = slopes.drop(index=result.part_worths.index, errors="ignore")
    spans = result.spans[slopes.index]
    slopes = slopes.mul(spans, axis=0).assign(group=slopes.index)
    slopes.index = pd.Index(
        [name if span == 1 else f"{name} (+{span:.4g})" for name, span in spans.items()]
    )
    groups = [
        max((name for name in result.bases if level.startswith(f"{name}=")), key=len)
        for level in result.part_worths.index
    ]
    levels = result.part_worths[ends].assign(group=groups)
    return pd.concat([part for part in (levels, slopes) if len(part)] or [levels])


def plot_fit(result: FitResult, path: PathLike) -> None:
    worths = plotted_worths(result)
    ranked = result.strengths is not None
    shown = both_ends(worths, MOST_STRENGTHS) if ranked else worths.head(MOST_WORTHS)
    groups = pd.factorize(shown["group"])[0]
    places = np.arange(len(shown)) + 0.5 * groups
    colours = np.array([BLUE, ORANGE])[groups % 2]
    last = places.max(initial=0)  # a failed fit of just an embedding has nothing to draw
    known = shown["low"].notna().to_numpy()
    names = [
        label(name) if ok else f"{label(name)} (no estimate)"
        for name, ok in zip(shown.index, known, strict=True)
    ]
    with drawing(7, max(2.5, 1.3 + 0.22 * last)) as figure:
        axes = figure.subplots()
        axes.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
        axes.hlines(places[known], shown["low"][known], shown["high"][known], list(colours[known]))
        axes.scatter(shown["estimate"][known], places[known], c=colours[known], s=22, zorder=3)
        axes.set_yticks(places, names)
        axes.set_ylim(last + 0.7, -0.7)
        axes.tick_params(axis="y", length=0)
        title, unit = f"{'Strengths' if ranked else 'Part-worths'} with 95% intervals", "utility"
        if len(shown) < len(worths):
            title += f": the {'two ends' if ranked else f'first {len(shown)}'} of {len(worths):,}"
        if not ranked and is_embedded(result.coefficients.index).any():
            title += ", beside the embedding"
        if not result.converged:
            title += " (not a valid fit)"
        if (result.spans.reindex(shown["group"]).dropna() != 1).any():
            unit += "; for a number, of a rise from its lowest value to its highest"
        axes.set(title=title, xlabel=unit)
        save_figure(figure, path)
