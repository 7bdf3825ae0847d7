"""What range sensors have shown, kept in the odometry frame until beams pass through its place.

Each return becomes an entry. An entry that a later beam meets is replaced by that beam's return, so surfaces do
not thicken and the size stays that of what is in sight. `docs/method.md` gives the rules and their limits.
"""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.returns import THINNEST, Returns
from hcbf_ros.perception.view import FURTHER_RETURN, SILENCE, Look, View
from hcbf_ros.plane import Points, Pose

# The rows of the table, which has a column for each entry.
_X, _Y, _RADIUS, _LOW, _HIGH = range(5)  # m; where it is, and the heights that it spans
_WIDTH = 5  # m; of the thing that it is part of
_HITS = 6  # how many messages have shown it, up to _MOST_HITS
_MISSES = 7  # the evidence of emptiness since it was last met or hidden
_PATIENCE = 8  # the evidence at which it is forgotten
_EXPIRES = 9  # s; infinite for all but lone returns that await a second look
_COUNTS = 10  # 1 if it is an obstacle; 0 for a suspect return that awaits a second look
_FLEETING = 11  # 1 if it goes with its source's next message
_LATEST = 12  # 1 if it is of its source's latest message
_SOURCE = 13
_OWNER = 14  # the number of the track that it moves with, or 0
_FIELDS = 15

MAX_ENTRIES = 6000
"""Beyond this the furthest go."""

_MOST_HITS = 5
_ESTABLISHED = 3  # hits, after which an entry is part of the fixed world
_LEAST_PATIENCE, _USUAL_PATIENCE = 3.0, 6.0  # for one hit; for an established entry. In silent scans
_FLICKER_PATIENCE = 4.0  # times the longest gap after which a thing has come back, as dark and thin things do
_MOST_PATIENCE = 40.0
_SUSPECT_LIFE = 1.0  # s in which a suspect return must be seen again
_VEILED_LIFE = 0.25  # s; the same for one at an edge, of which there are many
_FIRST_LOOK_LIFE = 5.0  # s for which a lone return counts that nothing speaks for or against
_SAME_PLACE = 0.025  # m between two looks at one thin thing, on top of noise and of the beams' spacing
_STEADY_NOISE = 0.003  # m; earlier looks weigh σ over this against a new one, so a clean sensor's weigh nothing
_HEAVIEST_PAST = 4.0  # and never more than this, so that a surface that creeps nearer is followed
_SHADOW_BEAMS = np.arange(-2, 3)[:, None]  # about a thing in the blind zone, which may be what silences them
_BOUNDED_EVERY = 0.25  # m of travel
_CELLS_ACROSS = 1 << 20  # of the grid about the base, which is far wider than any sensor sees
_CELL = 0.02  # m; when the table is thinned, one entry stays in each such square
_GROWTH, _SMALL = 1.25, 500  # it is thinned when it has grown by this factor and this many entries


class Sighting(NamedTuple):
    """One message, with what is known of each of its returns. Arrays are over `returns`."""

    source: int
    view: View
    returns: Returns
    radii: Array
    fleeting: Array
    suspect: Array
    """Lone, and either in space that was just seen through, or at an edge."""
    owners: Array
    hidden_sides: tuple[Array, Array] | None
    """Returns, and ranges behind them that are taken to be solid too."""


class Obstacles(NamedTuple):
    rows: Array
    """`x, y, radius`. The other arrays are over these."""
    sources: Array
    latest: Array
    """Of its source's latest message."""
    unsettled: Array
    """Small, and seen so seldom that it may yet turn out to be nothing."""


class Memory:
    def __init__(self) -> None:
        self._table = np.zeros((_FIELDS, 0))
        self._thinned_size, self._bounded_at = 0, 0j

    def __len__(self) -> int:
        return self._table.shape[1]

    def update(self, sighting: Sighting) -> None:
        table, view = self._table, sighting.view
        look = view.look(_places(table), table[_LOW], table[_HIGH], table[_WIDTH])
        fresh = self._entries_for(sighting, look)
        table[_MISSES] += self._evidence(view, look)
        table[_MISSES, look.hidden] = 0.0
        own = table[_SOURCE] == sighting.source
        table[_LATEST, own] = 0.0
        gone = (table[_MISSES] >= table[_PATIENCE]) | (table[_EXPIRES] < view.stamp) | (own & (table[_FLEETING] > 0))
        # A return that is not going to be remembered must not take the place of one that is.
        replaces = np.zeros(len(view.fan.ranges), dtype=bool)
        replaces[sighting.returns.beams] = ~sighting.fleeting
        gone |= look.met & replaces[look.beams]
        self._table = np.concatenate((table.compress(~gone, axis=1), fresh, _behind(fresh, sighting)), axis=1)

    def bound(self, centre: complex, radius: float) -> None:
        """Forget what is further than `radius` from the base, and thin the rest if it has grown."""
        if abs(centre - self._bounded_at) > _BOUNDED_EVERY:
            self._keep((np.abs(_places(self._table) - centre) < radius) | (self._table[_LATEST] > 0))
            self._bounded_at = centre
        if len(self) > min(_GROWTH * self._thinned_size + _SMALL, MAX_ENTRIES):
            self._thin(centre)
            if len(self) > MAX_ENTRIES / _GROWTH:
                order = np.abs(_places(self._table) - centre).argsort()
                self._table = self._table[:, np.sort(order[: int(MAX_ENTRIES / _GROWTH)])]
            self._thinned_size = len(self)

    def obstacles(self, centre: complex, radius: float) -> Obstacles:
        """The latest returns, and what is remembered within `radius`."""
        table = self._table
        near = np.abs(_places(table) - centre) < radius
        table = table.compress((table[_COUNTS] > 0) & (near | (table[_LATEST] > 0)), axis=1)
        unsettled = (table[_WIDTH] < 2 * THINNEST) & (table[_HITS] < _ESTABLISHED)
        return Obstacles(np.ascontiguousarray(table[_X : _RADIUS + 1].T), table[_SOURCE], table[_LATEST] > 0, unsettled)

    def holds_any_near(self, centre: complex, radius: float) -> bool:
        return bool(((np.abs(_places(self._table) - centre) < radius) & (self._table[_COUNTS] > 0)).any())

    def carry(self, jump: Pose) -> None:
        places = jump.place(_places(self._table))
        self._table[_X], self._table[_Y] = places.real, places.imag

    def forget_source(self, source: int) -> None:
        self._keep(self._table[_SOURCE] != source)

    def forget_fleeting(self, source: int) -> None:
        """For a source whose latest message no longer counts."""
        own = self._table[_SOURCE] == source
        self._table[_LATEST, own] = 0.0
        self._keep(~own | (self._table[_FLEETING] == 0))

    def forget_unseen(self) -> int:
        """Keep only the latest returns. Gives the number of obstacles that went."""
        latest = self._table[_LATEST] > 0
        count = int(self._table[_COUNTS, ~latest].sum())
        self._keep(latest)
        return count

    def forget_unconfirmed(self) -> None:
        """For a clock that has jumped, by which they would not expire."""
        self._keep(self._table[_EXPIRES] == math.inf)

    def forget_trails(self, tracks: list[int], source: int | None = None) -> None:
        """These tracks have moved on from where they were seen, by one source or by any."""
        if tracks:
            trail = (self._table[_OWNER] == np.array(tracks)[:, None]).any(axis=0)
            self._keep(~trail if source is None else ~trail | (self._table[_SOURCE] != source))

    def settle(self, tracks: list[int]) -> None:
        """These tracks have ended where they were last seen, which joins the fixed world."""
        for track in tracks:
            self._table[_OWNER, self._table[_OWNER] == track] = 0.0

    def _keep(self, kept: Array) -> None:
        if not kept.all():
            self._table = self._table.compress(kept, axis=1)

    def _evidence(self, view: View, look: Look) -> Array:
        """How far this message goes to show each entry gone."""
        table = self._table
        silence = np.full(len(look.passed), SILENCE * view.fan.silence_weight)
        in_blind_zone = look.in_view & (look.distances <= view.fan.blind) & (table[_COUNTS] > 0)
        if in_blind_zone.any():
            shadowed = np.zeros(len(view.fan.ranges), dtype=bool)
            shadowed[(look.beams[in_blind_zone] + _SHADOW_BEAMS) % len(shadowed)] = True
            silence[shadowed[look.beams]] = 0.0
        # A beam may pass a thin thing by a hair and return from the wall behind. It cannot pass through a wide one,
        # however dark, so the patience that flickering has earned is of no use against that.
        through_wide = FURTHER_RETURN * np.maximum(table[_PATIENCE] / _USUAL_PATIENCE, 1.0)
        further = np.where(table[_WIDTH] < THINNEST, SILENCE, through_wide)
        return np.asarray(look.passed * np.where(look.further, further, silence))

    def _entries_for(self, sighting: Sighting, look: Look) -> Array:
        """The entries for a message's returns, each with the past of those that its beam met."""
        view, returns = sighting.view, sighting.returns
        met, count = look.met.nonzero()[0], len(view.fan.ranges)
        old, beams = self._table.take(met, axis=1), look.beams[met]

        def summed(values: Array) -> Array:
            return np.bincount(beams, values, count)[returns.beams]

        hits = summed(old[_HITS])
        past_range = summed(old[_HITS] * look.distances[met]) / np.maximum(hits, 1.0)
        weight = np.minimum(hits, min(view.noise / _STEADY_NOISE, _HEAVIEST_PAST))
        places = view.points(returns.beams, returns.ranges + (past_range - returns.ranges) * (weight / (weight + 1)))

        fresh = np.zeros((_FIELDS, len(places)))
        fresh[_X], fresh[_Y], fresh[_RADIUS], fresh[_WIDTH] = places.real, places.imag, sighting.radii, returns.widths
        fresh[_LOW], fresh[_HIGH] = view.fan.lows[returns.beams], view.fan.highs[returns.beams]
        fresh[_FLEETING], fresh[_LATEST], fresh[_SOURCE] = sighting.fleeting, 1.0, sighting.source
        fresh[_HITS], fresh[_EXPIRES], fresh[_COUNTS] = np.minimum(hits + 1, _MOST_HITS), math.inf, 1.0
        earned = np.zeros(count)
        flickering = (old[_MISSES] > 0) | (old[_PATIENCE] > _USUAL_PATIENCE)
        if flickering.any():
            np.maximum.at(earned, beams[flickering], _earned_patience(old[:, flickering]))
        fresh[_PATIENCE] = earned[returns.beams] * (returns.firm | returns.lone)  # edges flicker anyway
        if returns.lone.any():
            self._doubt_lone(fresh, sighting, was_obstacle=summed(old[_COUNTS]) > 0)
        by_hits = np.where(fresh[_HITS] < _ESTABLISHED, _LEAST_PATIENCE - 1 + fresh[_HITS], _USUAL_PATIENCE)
        fresh[_PATIENCE] = np.maximum(fresh[_PATIENCE], by_hits)
        if sighting.owners.any():  # a track, which may be wrong, never gets hold of the fixed world
            fixed = summed((old[_HITS] >= _ESTABLISHED) & (old[_OWNER] == 0)) > 0
            fresh[_OWNER] = np.where(fixed, 0.0, sighting.owners)
        return fresh

    def _doubt_lone(self, fresh: Array, sighting: Sighting, was_obstacle: Array) -> None:
        """A leg returns from the same place again, and a speckle does not. Sets what counts, and for how long."""
        view, returns = sighting.view, sighting.returns
        unmatched = (returns.lone & (fresh[_HITS] == 1)).nonzero()[0]
        thin = self._table.compress(self._table[_WIDTH] < THINNEST, axis=1)
        if len(unmatched) and thin.size:  # no beam met the earlier look, yet it may be a beam or two aside
            gaps = np.abs(_places(fresh[:, unmatched])[:, None] - _places(thin))
            within = _SAME_PLACE + view.noise + returns.ranges[unmatched] * abs(view.fan.step) / 2
            matched = gaps.min(axis=1) < within
            earlier, again = thin[:, gaps.argmin(axis=1)[matched]], unmatched[matched]
            fresh[_HITS, again] = np.minimum(earlier[_HITS] + 1, _MOST_HITS)
            fresh[_PATIENCE, again] = _earned_patience(earlier)
            was_obstacle[again] = earlier[_COUNTS] > 0

        # Returns at an edge fall along one line, so two of them meet by chance too easily.
        needed = np.where(returns.veiled & ~was_obstacle, _ESTABLISHED, 2)
        unconfirmed = returns.lone & (fresh[_HITS] < needed)
        waiting = unconfirmed & sighting.suspect
        fresh[_COUNTS, waiting] = 0.0
        fresh[_EXPIRES, unconfirmed] = view.stamp + _FIRST_LOOK_LIFE
        fresh[_EXPIRES, waiting] = view.stamp + _SUSPECT_LIFE
        fresh[_EXPIRES, unconfirmed & returns.veiled] = view.stamp + _VEILED_LIFE
        fresh[_PATIENCE, returns.veiled | (returns.lone & ~was_obstacle)] = 0.0  # none has been earned
        fresh[_PATIENCE, waiting] = _USUAL_PATIENCE

    def _thin(self, centre: complex) -> None:
        """One entry for each cell and source, apart from the latest: a lasting one before others, then the newest."""
        table = self._table
        origin = np.floor(np.array([[centre.real], [centre.imag]]) / _CELL) - _CELLS_ACROSS // 2
        x, y = np.clip(np.floor(table[_X : _Y + 1] / _CELL) - origin, 0, _CELLS_ACROSS - 1).astype(np.int64)
        cells = (table[_SOURCE].astype(np.int64) * _CELLS_ACROSS + x) * _CELLS_ACROSS + y
        lasting = (table[_EXPIRES] == math.inf) & (table[_OWNER] == 0) & (table[_FLEETING] == 0)
        order = (2 * cells + lasting).argsort(kind="stable")  # so the one to keep is the last of its cell
        outdone = np.zeros(len(cells), dtype=bool)
        outdone[order[:-1]] = np.diff(cells[order]) == 0
        self._keep(~outdone | (table[_LATEST] > 0))


def _places(table: Array) -> Points:
    places = np.empty(table.shape[1], dtype=complex)
    places.real, places.imag = table[_X], table[_Y]
    return places


def _behind(fresh: Array, sighting: Sighting) -> Array:
    """The entries for the hidden sides of things. They were never seen, so a few beams through them clear them."""
    if sighting.hidden_sides is None:
        return fresh[:, :0]
    returns, ranges = sighting.hidden_sides
    entries, places = fresh[:, returns], sighting.view.points(sighting.returns.beams[returns], ranges)
    entries[_X], entries[_Y], entries[_RADIUS] = places.real, places.imag, 0.0
    entries[_HITS], entries[_PATIENCE], entries[_LATEST] = 0.0, _LEAST_PATIENCE, 0.0
    return entries.compress(entries[_FLEETING] == 0, axis=1)


def _earned_patience(entries: Array) -> Array:
    """For entries that have just been seen again."""
    return np.minimum(np.maximum(entries[_PATIENCE], _FLICKER_PATIENCE * entries[_MISSES]), _MOST_PATIENCE)
