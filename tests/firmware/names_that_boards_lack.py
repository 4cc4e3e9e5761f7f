"""Planted for `make lint`, which fails on an ignore that the boards' stubs do not need."""

import gc
import itertools  # type: ignore[import-not-found]
import math
import time

LACKING = (
    itertools,
    time.perf_counter,  # type: ignore[attr-defined]
    math.cbrt,  # type: ignore[attr-defined]
    gc.get_objects,  # type: ignore[attr-defined]
)
