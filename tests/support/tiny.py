"""A network whose losses can be worked out by hand, as the text of its files."""

import math
from datetime import timedelta

from tests.support.cases import MONDAY

PHASE_V = 400 / math.sqrt(3)


def network(name="Tiny", zone="UTC", meters=("M1", "M2"), feeders=("East", "West")):
    """Two feeders of one line each, with 0.1 Ω in every wire and one consumer at the end."""

    def quoted(text):
        return '"' + text.replace('"', '""') + '"'

    return {
        "substations.csv": "substation,pillar,nominal_voltage_v,timezone\n"
        f"{quoted(name)},S,400,{zone}\n",
        "lines.csv": "from_pillar,to_pillar,r_ohm,x_ohm,open,feeder\n"
        f"S,E,0.1,0,0,{quoted(feeders[0])}\nS,W,0.1,0,0,{quoted(feeders[1])}\nE,W,0.1,0,1,\n",
        "consumers.csv": "number,pillar,phase,meter_id,power_factor\n"
        f"1,E,a,{meters[0]},1\n2,W,b,{meters[1]},1\n",
    }


def readings(kw=(10, 5), days=1, first=MONDAY, meters=("M1", "M2")):
    """Steady loads, by the hour in UTC."""
    rows = (
        f"{meter},{first + timedelta(day)}T{hour:02d}:00:00Z,{power}\n"
        for meter, power in zip(meters, kw, strict=True)
        for day in range(days)
        for hour in range(24)
    )
    return "meter_id,timestamp,p_kw\n" + "".join(rows)


def end_voltage(kw, ohm=0.2, source_v=PHASE_V):
    """The larger root of V² − E·V + R·P = 0, where R is out and back."""
    return (source_v + math.sqrt(source_v**2 - 4 * ohm * 1e3 * kw)) / 2


def loss_kw(kw, ohm=0.2, source_v=PHASE_V):
    return ohm * (1e3 * kw / end_voltage(kw, ohm, source_v)) ** 2 / 1e3


DAY_LOSS_KWH = 24 * (loss_kw(10) + loss_kw(5))


def write(folder, tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder
