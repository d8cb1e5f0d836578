"""Who is simulated."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pipeline.simulate.chance import draw_around, open_stream

# Each site has its own equipment: how noisy its sensors are, and the seconds its oximeters average.
SITES = {"North": (0.8, 3.0), "Harbour": (1.0, 6.0), "Valley": (1.5, 10.0)}


@dataclass(frozen=True)
class Person:
    """What stays the same from night to night. `ahi` is that of a usual night.

    `seed` fixes the traits that no study records, such as resting heart rate or a snore's pitch.
    """

    seed: int
    age: int
    sex: str
    bmi: float
    site: str
    insomnia: bool
    limb_movements: bool
    arrhythmia: bool
    ahi: float

    @property
    def sensor_noise(self) -> float:
        return SITES[self.site][0]

    @property
    def oximeter_averaging_s(self) -> float:
        return SITES[self.site][1]

    def open_traits(self, organ: str) -> Generator:
        return open_stream(self.seed, f"traits of {organ}")


def draw_person(seed: int) -> Person:
    """Draw someone sent for screening: apnea is likelier with weight, with age and in men."""
    rng = open_stream(seed, "person")
    age = int(np.clip(rng.normal(53, 13), 19, 88))
    male = rng.random() < 0.55
    bmi = draw_around(rng, 29, 0.17)
    risk = 0.08 * (bmi - 29) + 0.02 * (age - 53) + (0.25 if male else -0.3)
    ahi = draw_around(rng, 13 * np.exp(risk), 1.1)
    return Person(
        seed=seed,
        age=age,
        sex="M" if male else "F",
        bmi=round(bmi, 1),
        site=str(rng.choice(list(SITES))),
        insomnia=rng.random() < (0.2 if male else 0.3),
        limb_movements=rng.random() < 0.18 * age / 53,
        arrhythmia=rng.random() < 0.14 * (age / 53) ** 2,
        ahi=float(95 * np.tanh(ahi / 95)),
    )
