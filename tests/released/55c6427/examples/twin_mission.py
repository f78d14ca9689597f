"""A new mission: two satellites with other names, whose Level-1B files carry the letters K, P and Z.

Run as `python twin_mission.py CONFIG OUT`. Orbits, residuals and calibration are then written under these names.
"""

import sys

import grace_l2

TWINS = grace_l2.Mission(
    "Gemini",
    [grace_l2.Satellite("Castor", "K", mass_kg=610.0), grace_l2.Satellite("Pollux", "P", mass_kg=595.0)],
    [grace_l2.Link("Castor", "Pollux", "Z", name="twins")],
)

if __name__ == "__main__":
    (summary,) = grace_l2.run(grace_l2.load_config(sys.argv[1]), sys.argv[2], mission=TWINS)
    print(summary["sigma0"])
