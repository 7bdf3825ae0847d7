"""A Nav2 map (YAML and image) as a world. Occupied cells are solid squares; unknown ones are empty."""

import cmath
import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, spatial

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError, missing_extra
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import Spec
from hcbf_ros.settings.text import MAX_DATA_BYTES, read_bytes
from hcbf_ros.settings.yaml_file import YamlFile
from hcbf_ros.sim.world import NEAREST, outline_corners, outline_distance

MAX_CELLS = 25_000_000
_LUMA = (0.299, 0.587, 0.114)  # the weights of red, green and blue in grey, by ITU-R BT.601
_WIDEN = 257  # from 8 bits to the 16 that map_server's image library works in
_FIELDS = {
    "image": Spec(None, "", "string"),
    "resolution": Spec(None, "", "double", "m", 1e-3, 10),
    "origin": Spec(None, "", "double[]", sizes=(3,)),
    "occupied_thresh": Spec(None, "", "double", "", 0, 1),
    "free_thresh": Spec(0.0, "", "double", "", 0, 1),
    "negate": Spec(None, "", "double", "", 0, 1),
    "mode": Spec("trinary", "", "string", choices=("trinary", "scale", "raw")),
}


class GridWorld:
    def __init__(self, path: Path) -> None:
        fields = _read_fields(path)
        self._cell, (x, y, self._yaw) = fields["resolution"], fields["origin"]
        self._origin = complex(x, y)
        self._occupied = np.pad(_read_image(path.parent / fields["image"], fields)[::-1].T, 1)
        rim = np.argwhere(self._occupied & ~ndimage.binary_erosion(self._occupied)) - 0.5
        self._rim, self._tree = rim[:, 0] + 1j * rim[:, 1], spatial.cKDTree(rim)
        centres = self._origin + self._rim * cmath.rect(self._cell, self._yaw)
        self.discs = np.column_stack((centres.real, centres.imag, np.full(len(rim), self._cell / 2)))

    def cast(self, origins: Array, directions: Array, reach: float) -> Array:
        """Exact: a beam can only enter a cell where it crosses a grid line. Arrays have shape (beams, crossings)."""
        starts = ((origins - self._origin) * cmath.rect(1 / self._cell, -self._yaw))[:, None]
        rays = directions[:, None] * cmath.rect(1.0, -self._yaw) + 1e-12 * (1 + 1j)
        lines = np.arange(min(math.ceil(reach / self._cell), 2 * max(self._occupied.shape)) + 1)
        crossings = [
            (np.floor(at) + np.where(step > 0, lines + 1, -lines) - at) / step
            for at, step in ((starts.real, rays.real), (starts.imag, rays.imag))
        ]
        lengths = np.minimum(np.hstack(crossings), 2 * reach / self._cell)
        ranges = np.where(self._solid(starts + (lengths + 1e-6) * rays), lengths, np.inf).min(axis=1) * self._cell
        return np.where(ranges <= reach, np.maximum(ranges, NEAREST), np.inf)

    def clearance(self, position: complex, yaw: float, settings: Settings) -> float:
        if not len(self._rim):
            return math.inf
        at = self._in_cells(position)
        if self._solid(np.array(at)):
            return -self._cell
        corners = outline_corners(0j, 0.0, settings)
        radius = self._tree.query([at.real, at.imag])[0] + 2 * np.abs(corners).max() / self._cell + 1
        cells = self._rim[self._tree.query_ball_point([at.real, at.imag], radius)]
        # Two polygons are nearest at a corner of one or the other.
        offset = at + corners[:, None] * cmath.rect(1 / self._cell, yaw - self._yaw) - cells
        gaps = np.hypot(np.maximum(np.abs(offset.real) - 0.5, 0), np.maximum(np.abs(offset.imag) - 0.5, 0))
        if not settings.footprint:
            return float(gaps.min() * self._cell - settings.robot_radius)
        tips = (cells[:, None] + np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2).ravel()
        tips = self._origin + tips * cmath.rect(self._cell, self._yaw)
        return float(min(gaps.min() * self._cell, outline_distance(tips, position, yaw, settings).min()))

    def _in_cells(self, point: complex) -> complex:
        return complex((point - self._origin) * cmath.rect(1 / self._cell, -self._yaw))

    def _solid(self, points: Array) -> Array:
        width, height = self._occupied.shape
        return self._occupied[
            np.clip(points.real + 1, 0, width - 1).astype(int), np.clip(points.imag + 1, 0, height - 1).astype(int)
        ]


def _read_fields(path: Path) -> dict[str, Any]:
    file = YamlFile(path)
    given = {"mode": "trinary", "free_thresh": 0.0} | file.content
    if doubts := [text for keys, text in file.doubts.items() if keys[0] in _FIELDS]:
        raise InputError(f"{path}: {doubts[0]}")
    if missing := [name for name in _FIELDS if name not in given]:
        raise InputError(f"{path} is not a Nav2 map: it lacks {', '.join(missing)}")
    if isinstance(given["negate"], bool):
        given["negate"] = int(given["negate"])
    return {name: spec.parse(f"{path}: {name}", given[name]) for name, spec in _FIELDS.items()}


def _read_image(path: Path, fields: dict[str, Any]) -> Array:
    """Which pixels are occupied, by map_server's rules from Jazzy on."""
    try:
        from PIL import Image
    except ImportError:
        raise missing_extra("Reading a map", "pillow") from None
    data = read_bytes(path, MAX_DATA_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(data))
        if image.width * image.height > MAX_CELLS:
            raise Image.DecompressionBombError
        deep = image.mode.startswith("I")
        pixels = np.asarray(image if deep else image.convert("RGBA"))
    except Image.DecompressionBombError:
        raise InputError(f"{path} has more cells than the limit of {MAX_CELLS}") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path} is not a readable image: {error}") from None
    if deep:
        return _occupied_shades(fields)[np.clip(pixels // _WIDEN, 0, 255)]
    red, green, blue = (pixels[..., channel] * float(_WIDEN) * weight for channel, weight in enumerate(_LUMA))
    occupied = _occupied_shades(fields)[((red + green + blue + 0.5) // _WIDEN).astype(np.uint8)]
    return occupied if fields["mode"] == "raw" else occupied & (pixels[..., 3] == 255)


def _occupied_shades(fields: dict[str, Any]) -> Array:
    """For each shade from 0 to 255. map_server compares in single precision, which decides a shade at a threshold."""
    shades = np.arange(256, dtype=np.float32)
    if fields["mode"] == "raw":  # a shade is the occupancy in per cent
        return np.asarray((shades / 100 >= np.float32(fields["occupied_thresh"])) & (shades <= 100))
    brightness = shades / np.float32(255)
    occupancy = brightness if fields["negate"] else np.float32(1) - brightness
    free = occupancy <= np.float32(fields["free_thresh"])
    return np.asarray((occupancy >= np.float32(fields["occupied_thresh"])) & ~free)
