"""What all plots share: a style in which names stay text, and safe saving."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxmnl.io.formats.writing import PathLike, write_bytes
from jaxmnl.reports.terminal import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#777777"  # told apart with any colour vision
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_STYLE: dict[Any, Any] = {
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 9,
    "legend.frameon": False,
}


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise ValueError(
            f"{path}: a plot is written as .png, .svg, .pdf or .jpg. Use one of these."
        )
    return suffix


def label(name: object, most: int = 40) -> str:
    """A user's name for a plot: shortened, and with no $ that would start a formula."""
    text = printable(name)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


@contextlib.contextmanager
def drawing(width: float, height: float) -> Iterator["Figure"]:
    """A figure, in inches, to draw on inside the block. It needs no display and no pyplot."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        yield Figure(figsize=(width, height), layout="constrained")


def save_figure(figure: "Figure", path: PathLike) -> None:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # one for every character
        figure.savefig(content, format=picture_format(path), dpi=150)
    write_bytes(content.getvalue(), path)
