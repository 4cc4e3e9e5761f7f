"""python -m benchmarks [STUDY ...]"""

import sys

from benchmarks import battery, ensemble
from validation.figures import publish

sys.exit(publish("speed.md", {"battery": battery.figures, "ensemble": ensemble.figures}))
