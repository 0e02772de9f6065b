"""A simulated refrigerated warehouse that is operated: deliveries, defrosts, night setpoints.

It is held out: no default of the detection or the diagnosis may be chosen by its figures.

A freezer (modulating expansion valve) and a chiller (thermostat and solenoid valve) share three
R404A compressors, staged on suction pressure, and an air-cooled condenser. `run` gives a row every
30 s from a Monday midnight. Units are °C, bar absolute, %, A and kWh; inside, kW, kJ/K and kW/K.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

STEP_S, DAY = 30, 2880
HOUR = DAY // 24
MONDAY = pd.Timestamp("2024-01-01")
# What an engineer knows without any analysis: people and programs set these.
CONTEXT = (
    "working", "freezer_setpoint", "chiller_setpoint", "freezer_defrost", "chiller_defrost",
    "freezer_door", "chiller_door",
)  # fmt: skip
# Each fault with the measured channels nearest to its origin.
FAULTS = {
    "blocked condenser": {"discharge_pressure", "condenser_fan_speed"},
    "condenser fan fails": {"condenser_fan_current"},
    "leaking compressor valves": {"discharge_temperature", "compressor_speed"},
    "iced freezer coil": {"freezer_coil", "freezer_air"},
    "freezer door ajar": {"freezer_air"},
    "blocked expansion valve": {"freezer_valve", "freezer_coil"},
    "solenoid valve leaks": {"chiller_valve", "chiller_coil"},
    "suction gauge reads high": {"suction_pressure"},
    "chiller thermometer drifts": {"chiller_air"},
    "discharge thermometer sticks": {"discharge_temperature"},
}
# Per channel: the sensor's noise and its last digit.
SENSORS = {
    "ambient": (0.08, 0.1), "working": (0, 1), "freezer_setpoint": (0, 0.1),
    "chiller_setpoint": (0, 0.1), "freezer_defrost": (0, 1), "chiller_defrost": (0, 1),
    "freezer_door": (0, 1), "chiller_door": (0, 1), "freezer_air": (0.05, 0.1),
    "freezer_coil": (0.1, 0.1), "freezer_valve": (0, 1), "chiller_air": (0.05, 0.1),
    "chiller_coil": (0.1, 0.1), "chiller_valve": (0, 1), "suction_pressure": (0.008, 0.01),
    "compressors_on": (0, 1), "compressor_speed": (0, 0.1), "compressor_current": (0.3, 0.1),
    "discharge_pressure": (0.04, 0.1), "discharge_temperature": (0.25, 0.1),
    "condenser_fan_speed": (0, 1), "condenser_fan_current": (0.04, 0.1), "energy": (0, 1),
}  # fmt: skip
KELVIN, AMPS_PER_KW = 273.15, 1.7
SUCTION_SETPOINT, CHILLER_EVAPORATION = 1.8, -8.0  # a regulator holds the chiller's coil pressure
SLOWEST, STAGE_DELAY = 0.3, 6  # the lead compressor's speed, and rows


def _clamp(value: float, low: float = 0.0) -> float:
    return min(max(value, low), 1.0)


def _saturation_pressure(temperature: float) -> float:
    return 2.04 * math.exp(9.792 - 2381 / (temperature + KELVIN))


@dataclass
class _Room:
    air: float
    goods: float
    coil: float
    wall: float  # conductance to the outside
    capacity: float  # of its valve
    heater: float
    frost: float = 0.0  # its thermal resistance, relative to the clean coil's

    def step(
        self,
        ambient: float,
        evaporation: float,
        valve: float,
        door: float,
        defrost: float,
        load: float,
        ice: float = 0.0,
    ) -> tuple[float, float]:
        """The heat that the refrigerant takes, and the electric power of fans and heater."""
        fans, heater = 3 * (1 - defrost), self.heater * defrost * (self.coil < 10)
        dock = 8 + 0.3 * ambient
        infiltration = 1.1 * door * (dock - self.air)
        to_coil = (0.25 if defrost else 5.5 / (1 + self.frost + ice)) * (self.air - self.coil)
        from_goods = 3 * (self.goods - self.air)
        cooling = valve * min(max(12 * (self.coil - evaporation), 0), self.capacity)
        gains = self.wall * (ambient - self.air) + infiltration + fans + load
        self.air += STEP_S * (gains + from_goods - to_coil) / 14_000
        self.goods -= STEP_S * from_goods / 300_000
        self.coil += STEP_S * (to_coil + heater - cooling) / 900
        self.frost = 0.9 * self.frost if self.coil > 1 else self.frost + 1e-4 + 4e-5 * infiltration
        return cooling, fans + heater


@dataclass
class _Compressors:
    """The lead has an inverter. A fixed one starts or stops once the lead stays at a limit."""

    fixed: int = 0
    integral: float = 0.6
    at_limit: int = 0

    def control(self, suction: float) -> float:
        """The lead's speed."""
        error = suction - SUCTION_SETPOINT
        self.integral = _clamp(self.integral + 0.3 * error, SLOWEST)
        speed = _clamp(self.integral + 2 * error, SLOWEST)
        wanted = (speed == 1 and self.fixed < 2) - (speed == SLOWEST and self.fixed > 0)
        self.at_limit = self.at_limit + 1 if wanted else 0
        if self.at_limit >= STAGE_DELAY:
            self.fixed, self.at_limit = self.fixed + wanted, 0
            self.integral = _clamp(self.integral - 0.5 * wanted, SLOWEST)
        return speed


def _disturbance(rng: np.random.Generator, rows: int, hours: float) -> np.ndarray:
    """An autoregression of unit spread with this time constant."""
    kept = math.exp(-1 / (HOUR * hours))
    shocks = rng.normal(size=rows) * math.sqrt(1 - kept**2)
    shocks[0] = rng.normal()
    return lfilter([1], [1, -kept], shocks)


def _schedule(rng: np.random.Generator, days: int) -> np.ndarray:
    """Per row: working; then setpoint, defrost, door and goods' heat, each for both rooms."""
    rows = days * DAY
    working, doors, deliveries = np.zeros(rows), np.zeros((2, rows)), np.zeros((2, rows))
    for day in (d for d in range(days) if d % 7 < 6):
        hours = (6, 19) if day % 7 < 5 else (7, 12)
        start, stop = (day * DAY + int(HOUR * (h + rng.uniform(-0.4, 0.4))) for h in hours)
        working[start:stop] = 1
        for door, heat in zip(doors, deliveries, strict=True):
            for at in rng.integers(start, stop, rng.poisson(3 * (stop - start) / HOUR)):
                door[at : at + rng.integers(1, 5)] = 1
            for at in rng.integers(start, stop, rng.poisson(0.2 * (stop - start) / HOUR)):
                door[at : at + rng.integers(8, 24)] = 1
                heat[at] += rng.uniform(2, 6)
    clock, weekday = np.arange(rows) % DAY / HOUR, np.arange(rows) // DAY % 7
    night, weekend = (clock >= 22) | (clock < 5), weekday >= 5
    return np.c_[
        working,
        np.where(weekend, -21, np.where(night, -24, -22)),  # colder on the night tariff
        np.where(weekend | night, 3, 2),
        (clock - 3) % 8 < 0.5,
        (clock - 1) % 6 < 1 / 3,
        doors.T,
        lfilter([1], [1, -math.exp(-1 / (1.5 * HOUR))], deliveries).T,
    ]


def run(seed: int, days: int, fault: str = "", onset: int = 0, first_day: int = 0) -> pd.DataFrame:
    """`fault` acts from row `onset` on. One seed gives the same operation with and without it."""
    rng, rows, names = np.random.default_rng(seed), days * DAY, list(SENSORS)
    schedule = _schedule(rng, days)
    weather = 16 - 5 * np.cos(2 * np.pi * (np.arange(rows) / DAY - 0.14))
    weather += 3 * _disturbance(rng, rows, 48) + 0.3 * _disturbance(rng, rows, 0.5)
    wind = 1 + 0.04 * _disturbance(rng, rows, 1)
    spread, digit = np.array(list(SENSORS.values())).T
    errors = spread * rng.normal(size=(rows, len(names)))
    active = np.arange(rows) >= onset
    growth = np.clip((np.arange(rows) - onset) / HOUR, 0, 1)  # gradual faults take an hour
    errors[:, names.index("suction_pressure")] += (
        0.25 * active * (fault == "suction gauge reads high")
    )
    errors[:, names.index("chiller_air")] += 2.5 * growth * (fault == "chiller thermometer drifts")
    controlled = [names.index(n) for n in ("freezer_air", "chiller_air", "suction_pressure")]
    inputs = np.c_[schedule, weather, wind, growth, errors[:, controlled]]

    freezer, chiller = _Room(-21.5, -22, -25, 0.27, 40, 32), _Room(3, 2.7, 1, 0.6, 24, 14)
    compressors = _Compressors()
    evaporation, condensation, discharge_temperature = -33.0, 24.0, 62.0
    valve_integral, fan_integral, solenoid, energy, table = 0.3, 0.4, False, 0.0, []
    for t, row in enumerate(inputs.tolist()):
        working, freezer_goal, chiller_goal, freezer_defrost, chiller_defrost = row[:5]
        freezer_door, chiller_door, freezer_goods, chiller_goods, ambient, draught = row[5:11]
        grown, freezer_error, chiller_error, suction_error = row[11:]
        now = fault if t >= onset else ""
        suction, discharge = map(_saturation_pressure, (evaporation, condensation))

        error = freezer.air + freezer_error - freezer_goal
        if not freezer_defrost:
            valve_integral = _clamp(valve_integral + 0.002 * error)
        valve = (1 - freezer_defrost) * _clamp(valve_integral + 0.2 * error)
        stem = min(valve, 0.15) if now == "blocked expansion valve" else valve
        error = chiller.air + chiller_error - chiller_goal
        solenoid = not chiller_defrost and error > (-0.7 if solenoid else 0.7)
        seat = max(solenoid, 0.6 * (now == "solenoid valve leaks"))
        speed = compressors.control(suction + suction_error)
        error = condensation - max(ambient + 9, 22)  # floating head pressure
        fan_integral = _clamp(fan_integral + 0.01 * error, 0.15)
        fan = _clamp(fan_integral + 0.06 * error, 0.15)

        lights = 2 * working
        opening = max(freezer_door, 0.35 * (now == "freezer door ajar"))
        ice = 1.2 * grown * (now == "iced freezer coil")
        frozen, freezer_power = freezer.step(
            ambient, evaporation, stem, opening, freezer_defrost, freezer_goods + lights, ice
        )
        chilled, chiller_power = chiller.step(
            ambient,
            CHILLER_EVAPORATION,
            seat,
            chiller_door,
            chiller_defrost,
            chiller_goods + lights,
        )

        blowby = 0.25 * grown * (now == "leaking compressor valves")
        full = suction / SUCTION_SETPOINT * (1.2 - 0.03 * discharge / suction)
        swept = full * (36 * speed + 22 * compressors.fixed)
        pumped = swept - full * 36 * speed * blowby
        lift = condensation - evaporation
        power = swept * lift / (evaporation + KELVIN) / 0.55 + 0.8 * (1 + compressors.fixed)
        evaporation += STEP_S * (frozen + chilled + 0.05 * (ambient - evaporation) - pumped) / 1800
        hot_gas = condensation + 0.65 * lift + 6 * (1 - speed) + 60 * blowby
        discharge_temperature += (hot_gas - discharge_temperature) / 8

        fans = 2 / 3 if now == "condenser fan fails" else 1
        clear = 1 - 0.35 * grown * (now == "blocked condenser")
        rejected = (0.8 + 8 * fans * fan**0.8) * clear * draught * (condensation - ambient)
        condensation += STEP_S * (pumped + power - rejected) / 2000
        fan_power = fans * (0.4 + 4.5 * fan**3)
        energy += (power + fan_power + freezer_power + chiller_power + 2 * lights) / HOUR

        table.append((
            ambient, *row[:7], freezer.air, freezer.coil, 100 * valve, chiller.air, chiller.coil,
            solenoid, suction, 1 + compressors.fixed, 100 * speed, AMPS_PER_KW * power, discharge,
            discharge_temperature, 100 * fan, AMPS_PER_KW * fan_power, energy,
        ))  # fmt: skip

    values = np.array(table) + errors
    if fault == "discharge thermometer sticks":
        column = names.index("discharge_temperature")
        values[onset:, column] = values[onset - 1, column]
    times = pd.date_range(MONDAY + pd.Timedelta(days=first_day), periods=rows, freq=f"{STEP_S}s")
    return pd.DataFrame((np.round(values / digit) * digit).round(3), times, names)
