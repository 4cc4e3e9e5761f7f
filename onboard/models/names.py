"""The arguments of a user's process() and measure().

A build writes this module anew, with one float field for each name in the mission. This version
never flies: it is for editors, and for calling a model from a test, as in States(speed_rad_s=1.0).
"""

from types import SimpleNamespace

States = SimpleNamespace
Parameters = SimpleNamespace
Inputs = SimpleNamespace
Changes = SimpleNamespace
Readings = SimpleNamespace
