"""Takes over the state in the checkpoint of the bundle that this one replaces. Plain MicroPython.

Only a bundle that was built with --replaces has this file.
"""

import struct

from sigmasat.onboard.runtime.flight import Flight

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def inherit(flight: Flight, file: "Any", image_at: int) -> bool:
    """What the old bundle did not have takes its prior. False if the flight code is halted."""
    import sigmasat.inherited as inherited

    flight.restart()
    image = flight.image()
    if image is None:
        return False
    for old, new, count in inherited.COPIES:
        file.seek(image_at + 4 * old)
        file.readinto(image[4 * new : 4 * (new + count)])
    for word, scale, shift in inherited.CONVERSIONS:
        value = struct.unpack_from("<f", image, 4 * word)[0]
        struct.pack_into("<f", image, 4 * word, value * scale + shift)
    flight.restore(image)
    return True
