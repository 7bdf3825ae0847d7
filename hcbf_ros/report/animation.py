"""A run as a GIF, without the filter above and with it below."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError, missing_extra
from hcbf_ros.geometry.plane import Points, as_points, headings
from hcbf_ros.report.plots import draw_world, literal, new_figure
from hcbf_ros.sim.film import FRAME_TIME, Film, Frame

_WIDTH, _DPI = 8.0, 100  # inches, and dots to each
_BORDER = 1.6  # m round the paths
_COLOURS = 48
_LAST_FRAME = 1.5  # s for which the end is shown
_CIRCLE = np.append(headings(np.linspace(0, 2 * np.pi, 21)), np.nan)  # NaN ends a line
_STYLES: dict[str, dict[str, Any]] = {
    "never seen": {"color": "0.8", "marker": ".", "markersize": 1.5, "linestyle": ""},
    "path": {"color": "0.7", "linewidth": 1},
    "people": {"color": "black", "linewidth": 2},
    "scan": {"color": "#0072B2", "marker": ".", "markersize": 2.5, "linestyle": ""},
    "remembered": {"color": "#CC79A7", "marker": ".", "markersize": 2.5, "linestyle": ""},
    "tracks": {"color": "#D55E00", "linewidth": 1.2},
    "stopping path": {"color": "#E69F00", "linewidth": 1.2},
    "asked": {"color": "0.4", "linewidth": 1.5, "linestyle": "--"},
    "sent": {"color": "#009E73", "linewidth": 2},
    "robot": {"color": "black", "linewidth": 1.5},
}
_UNLABELLED = ("path", "robot")


def check_animation(path: Path) -> None:
    """Fail before the run rather than after it."""
    if path.suffix.lower() != ".gif":
        raise InputError(f"--animate writes a GIF, so name the file .gif rather than '{path.name}'")
    new_figure("", 1, 1)
    try:
        import PIL  # noqa: F401
    except ImportError:
        raise missing_extra("An animation", "pillow") from None


def write_animation(film: Film, path: Path, progress: Callable[[float], None]) -> None:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    runs = {"Without the filter": film.unfiltered(), "With hcbf_ros": film.filtered}
    places = np.array([frame.position for frames in runs.values() for frame in frames])
    low, high = complex(places.real.min(), places.imag.min()), complex(places.real.max(), places.imag.max())
    low, high = low - _BORDER * (1 + 1j), high + _BORDER * (1 + 1j)
    panel_height = _WIDTH * min((high - low).imag / (high - low).real, 0.6)
    figure = new_figure("", _WIDTH, 2 * panel_height + 0.9)
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    panels = [_Panel(axes, title, film, low, high) for axes, title in zip(figure.subplots(2), runs, strict=True)]
    shown = [line for name, line in panels[1].lines.items() if name not in _UNLABELLED]
    panels[1].axes.legend(
        handles=shown,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncol=len(shown),
        fontsize=8,
        frameon=False,
        markerscale=3,
    )
    canvas.draw()
    background, images = canvas.copy_from_bbox(figure.bbox), []
    for index in range(len(film.filtered)):
        progress(index / len(film.filtered))
        canvas.restore_region(background)
        for panel, frames in zip(panels, runs.values(), strict=True):
            panel.draw(frames[: index + 1])
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3].copy()))

    # One palette for all frames, so that only what moves is stored anew.
    samples = np.vstack([np.asarray(image) for image in images[:: len(images) // 8 + 1]])
    palette = Image.fromarray(samples).quantize(_COLOURS, method=1)  # maximum coverage keeps the rare, pure colours
    no_dither = getattr(Image, "Dither", Image).NONE  # Humble's Pillow has no such enum
    first, *rest = (image.quantize(palette=palette, dither=no_dither) for image in images)
    durations = [1000 * FRAME_TIME] * len(rest) + [1000 * _LAST_FRAME]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations if rest else durations[0], loop=0)


class _Panel:
    def __init__(self, axes: Any, title: str, film: Film, low: complex, high: complex) -> None:
        self.axes = axes
        draw_world(axes, film.plant)
        axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), xticks=[], yticks=[], aspect="equal")
        axes.set_title(title, loc="left", fontsize=10)
        self.lines = {name: axes.plot([], [], label=name, animated=True, **style)[0] for name, style in _STYLES.items()}
        self._caption = axes.text(0.01, 0.03, "", transform=axes.transAxes, fontsize=9, animated=True)

    def draw(self, frames: Sequence[Frame]) -> None:
        """The last of these frames, with the path through all of them."""
        frame, picture = frames[-1], frames[-1].picture
        arrows = [[complex(x, y), complex(x + vx / 2, y + vy / 2)] for x, y, _, vx, vy in picture.tracks.tolist()]
        shapes = {
            "never seen": picture.never_seen,
            "path": np.array([earlier.position for earlier in frames]),
            "people": _circles(frame.movers),
            "scan": picture.returns,
            "remembered": picture.remembered,
            "tracks": _lines([_circles(picture.tracks), *arrows]),
            "stopping path": _lines([*picture.stopping_paths, picture.stopped_outline]),
            "asked": picture.nominal,
            "sent": picture.command,
            "robot": picture.outline,
        }
        for name, points in shapes.items():
            self.lines[name].set_data(points.real, points.imag)
            self.axes.draw_artist(self.lines[name])
        self._caption.set(
            text=literal(f"{frame.time:.1f} s   {frame.caption}"),
            color="red" if frame.caption == "contact" else "black",
        )
        self.axes.draw_artist(self._caption)


def _circles(rows: Array) -> Points:
    return np.asarray((as_points(rows)[:, None] + rows[:, 2:3] * _CIRCLE).ravel())


def _lines(lines: Sequence[Any]) -> Points:
    return np.concatenate([np.append(line, np.nan) for line in lines]).astype(complex)
