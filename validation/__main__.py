"""python -m validation [STUDY ...]"""

import sys

from validation import battery, rod
from validation.figures import publish

sys.exit(publish("accuracy.md", {"battery": battery.figures, "rod": rod.figures}))
