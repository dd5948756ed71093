"""The papers' pictures as PNG files."""

import io
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

from ruinspec._files import check_writable
from ruinspec.errors import SpecError
from ruinspec.reproduction.entries import Picture
from ruinspec.reproduction.papers import Paper


def planned_files(papers: Sequence[Paper], folder: Path, overwrite: bool, leave: str) -> dict[Path, Picture]:
    """Make the folder and name the files. Whatever would stop the drawing is refused now, before any solving."""
    from ruinspec.plotting import require_matplotlib

    require_matplotlib()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as failure:
        raise SpecError(f"Cannot make the folder {folder}: {failure.strerror}. Choose another name.") from None
    return {
        check_writable(folder / f"{paper.name}_{picture.name}.png", overwrite, leave): picture
        for paper in papers
        for picture in paper.pictures
    }


def png(picture: Picture) -> bytes:
    from matplotlib.figure import Figure

    panels = picture.panels()
    figure = Figure(figsize=(2 + 4.5 * len(panels), 4.4), layout="constrained")
    figure.suptitle(picture.title, wrap=True)
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        dashes, colour = cycle(["-", "--", "-.", ":"]), None
        for curve in panel.curves:
            if curve.printed:  # in the colour of the line before it
                axes.plot(curve.x, curve.y, "o", fillstyle="none", color=colour, label=curve.label)
            else:
                colour = axes.plot(curve.x, curve.y, next(dashes), label=curve.label)[0].get_color()
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        axes.grid(alpha=0.3)
        if len(panel.curves) > 1:
            axes.legend(fontsize="small")
    figure.savefig(image := io.BytesIO(), format="png", dpi=130)
    return image.getvalue()
