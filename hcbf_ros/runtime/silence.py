"""When the output falls silent, so that a mux can hand the robot to another source of commands."""


class Silence:
    def __init__(self) -> None:
        self._busy: float | None = None  # when there last was a live command, or motion to brake
        self._stopped = False  # whether a stop has gone out since commands ceased
        self._handed_over = False  # whether the robot was left at rest, so that any motion is now another's doing

    def restart(self) -> None:
        """Send at least one more stop."""
        self._stopped = self._handed_over = False

    def is_due(self, now: float, linger: float, live: bool, braking: bool, known: bool) -> bool:
        """Whether stops have gone out for `linger` seconds since there was a `live` command or motion to brake.

        `known` says whether the robot's state is. Call once in each tick.
        """
        self._handed_over &= not live
        busy, due = live or (braking and not self._handed_over), False
        if busy or self._busy is None:
            self._busy = now
        elif self._stopped and now - self._busy >= linger:
            self._handed_over |= known and not braking
            due = True
        self._stopped = not busy
        return due
