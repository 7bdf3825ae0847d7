"""Polygons, in the forms that Nav2's releases take."""

from hcbf_ros.errors import InputError
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found
from hcbf_ros.settings.checks import configured_polygon_problem
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import Spec, Table

_FLAT = Spec((), "", "double[]")
_ROWS = Spec((), "", "table", sizes=(2,))


def is_empty(points: Found) -> bool:
    return not str(points.value).strip("[] ")


def rows_of(points: Found, draft: Draft, ours: str) -> Table:
    """Humble lists a polygon's corners flat, as x, y, x, y."""
    if str(points.value).count("[") == 1:
        numbers = draft.read(points, _FLAT, ours)
        points = points._replace(value=[numbers[start : start + 2] for start in range(0, len(numbers), 2)])
    rows: Table = draft.read(points, _ROWS, ours)
    return rows


def corners_of(points: Found, draft: Draft, ours: str) -> Found:
    """As a polygon that the filter takes. Nav2 also takes one whose corners are out of order."""
    if draft.is_overridden(ours):
        return points
    rows = rows_of(points, draft, ours)
    if problem := configured_polygon_problem(rows):
        corners = Footprint(Settings(footprint=rows)).corners.tolist() if len(set(rows)) > 2 else []
        rows = tuple((corner.real, corner.imag) for corner in corners)
        if configured_polygon_problem(rows):
            raise InputError(f"{points.origin} {problem}. Fix the file, or give --param {ours}:=VALUE")
        draft.to_check.append(f"{points.origin} {problem}. Its convex hull is used, which may cover more than in Nav2.")
    return points._replace(value=rows)
