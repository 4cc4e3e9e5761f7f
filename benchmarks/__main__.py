"""python -m benchmarks [STUDY ...]"""

import sys

from benchmarks import attitude, battery, ensemble
from validation.figures import publish

sys.exit(
    publish(
        ["speed.md"],
        {"battery": battery.figures, "ensemble": ensemble.figures, "attitude": attitude.figures},
    )
)
