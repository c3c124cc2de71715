"""What a road's OpenStreetMap tags mean for a car: whether it may go, which way, and how fast."""

import re
from collections.abc import Callable, Mapping

# km/h by `highway`, where a road has no maxspeed.
SPEEDS = {
    "motorway": 90.0,
    "motorway_link": 50.0,
    "trunk": 70.0,
    "trunk_link": 40.0,
    "primary": 50.0,
    "primary_link": 35.0,
    "secondary": 40.0,
    "secondary_link": 30.0,
    "tertiary": 35.0,
    "tertiary_link": 25.0,
    "unclassified": 25.0,
    "residential": 25.0,
    "living_street": 10.0,
}
# Driveways, farm tracks and ways of unknown class count only if they are given a speed.
MINOR_CLASSES = ("service", "track", "road")
MOTORWAYS = ("motorway", "motorway_link")  # no driveway leads onto them
KM_PER_MILE = 1.609344
WALKING_PACE = 7.0  # km/h, for maxspeed=walk

# Of each list, the first key that a road has decides.
_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")
_ONE_WAY = ("oneway:motorcar", "oneway:motor_vehicle", "oneway")
_CLOSED = {
    *("no", "private", "permit", "military", "emergency", "official"),
    *("agricultural", "forestry", "delivery", "psv", "bus", "taxi"),
}
_DIRECTIONS = {
    **dict.fromkeys(["yes", "true", "1"], (True, False)),
    **dict.fromkeys(["-1", "reverse"], (False, True)),
    **dict.fromkeys(["no", "false", "0", "alternating"], (True, True)),
    "reversible": (False, False),  # it depends on the hour
}
_LIMIT = re.compile(r"(?:[A-Z]{2}:zone:?)?(\d+(?:\.\d+)?) *(mph|km/h|kmh|kph)?")

Tag = Callable[[str], str | None]


def driving_speeds(tag: Tag, chosen: Mapping[str, float]) -> tuple[float, float]:
    """km/h along the road and against it, or 0 where cars may not go.

    A speed that is `chosen` for its class wins over its maxspeed, and that over `SPEEDS`.
    """
    highway = tag("highway") or ""
    access = next(filter(None, map(tag, _ACCESS)), None)
    if access is not None and _CLOSED.issuperset(map(str.strip, access.split(";"))):
        return 0.0, 0.0
    if highway in chosen:
        along = against = chosen[highway]
    else:
        usual = _limit(tag("maxspeed")) or SPEEDS[highway]
        along = _limit(tag("maxspeed:forward")) or usual
        against = _limit(tag("maxspeed:backward")) or usual
    directions = _DIRECTIONS.get(next(filter(None, map(tag, _ONE_WAY)), ""))
    if directions is None:
        is_one_way = highway == "motorway" or tag("junction") in ("roundabout", "circular")
        directions = True, not is_one_way
    return along if directions[0] else 0.0, against if directions[1] else 0.0


def _limit(maxspeed: str | None) -> float | None:
    """None where it gives no figure, as with "none", "signals" or "DE:urban"."""
    if maxspeed is None:
        return None
    if maxspeed == "walk":
        return WALKING_PACE
    found = _LIMIT.fullmatch(maxspeed.split(";")[0].strip())
    if found is None:
        return None
    return float(found[1]) * (KM_PER_MILE if found[2] == "mph" else 1)
