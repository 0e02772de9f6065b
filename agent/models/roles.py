"""What a channel is at its site, which decides how it is read, modelled and judged."""

from enum import IntEnum


class Role(IntEnum):
    """The numbers are stored. The names, in lower case, are those of the configuration."""

    MEASUREMENT = 0
    SET = 1  # by people or programs: a setpoint, command or mode. An input, which is not judged.
    DRIVER = 2  # it comes from outside, like the weather: it may wander, but not jump or stick
    ACTUATOR = 3  # a controller's output, such as a valve's position
    STATE = 4  # a bit, or a value that rests for long between steps
    COUNTER = 5  # read as increments
    ANGLE = 6  # in degrees, read as increments round the circle


INPUTS = (Role.SET, Role.DRIVER)
"""Nothing at the site drives these."""
CONTINUOUS = tuple(role for role in Role if role not in (Role.SET, Role.STATE))
