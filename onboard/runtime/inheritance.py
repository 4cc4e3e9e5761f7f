"""Takes over the state in the checkpoint of the bundle that this one replaces. Plain MicroPython.

Only a bundle that was built with --replaces has this file.
"""

import struct

import sigmasat.inherited as inherited
from sigmasat.onboard.runtime.flight import Flight


def inherit(flight: Flight, old_image: memoryview) -> bool:
    """What the old bundle did not have takes its prior. False if the flight code is halted."""
    flight.restart()
    image = flight.image()
    if image is None:
        return False
    for old, new, count in inherited.COPIES:
        image[4 * new : 4 * (new + count)] = old_image[4 * old : 4 * (old + count)]
    for word, scale, shift in inherited.CONVERSIONS:
        value = struct.unpack_from("<f", image, 4 * word)[0]
        struct.pack_into("<f", image, 4 * word, value * scale + shift)
    flight.restore(image)
    return True
