"""Each coordinator that is writing to a store keeps a pulse there."""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from moead_ad.pulse import Pulse, beating, parsed_pulse

from .location import Location


def keeping_pulse(
    location: Location, work: str, pulse: Callable[[], Pulse]
) -> AbstractContextManager[None]:
    """It replaces the pulse that a killed coordinator of the same `work` has left."""
    path = f"pulses/{work}.json"
    return beating(lambda: location.write(path, pulse().encoded()), lambda: location.delete(path))


def read_pulses(location: Location) -> list[Pulse]:
    pulses = []
    for path in location.sizes("pulses"):
        with suppress(OSError):  # its coordinator has just ended
            if path.endswith(".json") and (pulse := parsed_pulse(location.read(path))):
                pulses.append(pulse)
    return pulses
