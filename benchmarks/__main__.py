"""python -m benchmarks [STUDY ...]"""

import sys

from benchmarks import battery
from validation.figures import publish

sys.exit(publish("speed.md", {"battery": battery.figures}))
