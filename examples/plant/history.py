"""Writes two historian exports of a simulated heater: a normal day, and a shift with a fault.

A pump feeds a steam-heated tank, which a dryer draws on. At 04:00 of the shift the steam valve's
strainer clogs: less steam flows for the same opening, and everything downstream cools.
"""

from pathlib import Path

import numpy as np
import pandas as pd

DAY, SHIFT, FAULT = 1440, 480, 1440 + 240  # minutes


def heater():
    noise = np.random.default_rng(1).normal
    speed, valve, inlet, tank, dryer = 60.0, 45.0, 18.0, 66.0, 58.0
    feed, steam = 30.0, 900.0
    for minute in range(DAY + SHIFT):
        dryer += 0.3 * (tank - 8 - dryer) + noise(0, 0.05)
        tank += 0.2 * (inlet + 1.6 * steam / feed - tank) + noise(0, 0.05)
        feed = 0.5 * speed + noise(0, 0.1)
        steam = (18 if minute >= FAULT else 20) * valve + noise(0, 4)
        speed += 0.2 * (60 - speed) + noise(0, 0.6)
        valve += 0.2 * (45 - valve) + noise(0, 0.6)
        inlet += 0.1 * (18 - inlet) + noise(0, 0.15)
        yield {
            "pump_speed": speed,
            "feed_flow": feed,
            "inlet_temperature": inlet,
            "steam_valve": valve,
            "steam_flow": steam,
            "tank_temperature": tank,
            "dryer_temperature": dryer,
            "product_moisture": 12 - 0.15 * dryer + noise(0, 0.02),
        }


if __name__ == "__main__":
    times = pd.date_range("2026-01-01", periods=DAY + SHIFT, freq="1min", tz="UTC", name="time")
    history = pd.DataFrame(heater(), times).round(2)
    for name, rows in (("normal.csv", history[:DAY]), ("shift.csv", history[DAY:])):
        rows.to_csv(Path(__file__).with_name(name))
        print(f"Wrote {name}: {len(rows):,} rows.")
