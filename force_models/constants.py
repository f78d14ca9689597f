"""Physical constants in SI units, from the IERS Conventions 2010 (chapters 1, 6 and 10) unless noted."""

SPEED_OF_LIGHT = 299792458.0
GRAVITATIONAL_CONSTANT = 6.673e-11  # the value that the ocean pole tide model goes with
EQUATORIAL_GRAVITY = 9.7803278
SEA_WATER_DENSITY = 1025.0
ASTRONOMICAL_UNIT = 149597870700.0

EARTH_GM = 3.986004415e14  # compatible with TT
EARTH_RADIUS = 6378136.3
EARTH_C20 = -4.84166854896119e-4  # EGM96
EARTH_ANGULAR_MOMENTUM_PER_MASS = 9.8e8
PERMANENT_TIDE_C20 = 4.4228e-8 * -0.31460  # A₀ H₀ of eq. 6.14

# Sun and Moon as in the COST-G benchmark; planets, with their moons, from DE421.
GM = {
    "sun": 1.32712442076e20,
    "moon": 4.902801056e12,
    "mercury": 2.203209e13,
    "venus": 3.24858592e14,
    "mars": 4.2828375214e13,
    "jupiter": 1.267127648e17,
    "saturn": 3.79405852e16,
}
