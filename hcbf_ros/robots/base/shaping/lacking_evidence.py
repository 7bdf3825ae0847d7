"""Words for the status: which source's evidence is lacking, and what to do about it."""

from hcbf_ros.perception.sensors.sensor import SourceState
from hcbf_ros.robots.base.safety.evidence import Cap, Lack

_UNKNOWN_SPACE = "the speed limit for space that the sensors do not see"
_ADVICE = {
    Lack.SOURCE: "{topic} is late. Check its driver and the network",
    Lack.SECTOR: "{topic} shows nothing in the direction of travel. Check that nothing covers it",
    Lack.DIRECTION: "no source ({all}) shows the direction of travel. Turn, add a sensor, or raise unseen_speed",
    Lack.RANGE: "{topic} does not see far enough for the base to stop from more. Aim it further ahead, or drive slower",
}


def explain_cap(cap: Cap, sources: list[SourceState], odometry_topic: str) -> str:
    """Return why one of the gate's caps limits the command."""
    if cap.lack is Lack.ODOMETRY:
        return f"the speed limit for late odometry: {odometry_topic} is late. Check its publisher and the network"
    advice = _ADVICE[cap.lack].format(topic=cap.source.topic if cap.source else "", all=_topics(sources))
    return f"{_UNKNOWN_SPACE}: {advice}"


def explain_cells(lacking: SourceState | None, sources: list[SourceState]) -> str:
    """Return why the command is slowed before cells that one source has not seen; or that none has, for None."""
    topics = _topics([lacking] if lacking else sources)
    return (
        f"{_UNKNOWN_SPACE}: {topics} did not show a part of the stopping path to be empty. It is hidden, out of view "
        "or covered. Turn more gently, clean the sensor, or add one"
    )


def _topics(sources: list[SourceState]) -> str:
    return ", ".join(source.topic for source in sources)
