"""python -m validation [STUDY ...]"""

import sys

from validation import battery, consistency, flux, orbit_thermal, rod, tube
from validation.figures import publish

STUDIES = {
    "battery": battery.figures,
    "rod": rod.figures,
    "tube": tube.study,
    "orbit_thermal": orbit_thermal.figures,
    "consistency": consistency.figures,
    "flux": flux.experiment_figures,
    "rod_flux": flux.rod_study,
}

sys.exit(publish("accuracy.md", STUDIES))
