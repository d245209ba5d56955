"""The rows of a network's tables. Field names are the column names of docs/formats.md."""

from dataclasses import dataclass, field

from solver.problems import Place

DEFAULT_VOLTAGE_SD_V = 0.35
DEFAULT_POWER_SD_PERCENT = 0.5
DEFAULT_POWER_FACTOR = 0.95


@dataclass(frozen=True, kw_only=True, slots=True)
class Record:
    place: Place = field(default=Place(), compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Substation(Record):
    substation: str
    pillar: str
    nominal_voltage_v: float
    source_voltage_pu: float = 1.0
    timezone: str = "UTC"
    rating_kva: float | None = None
    uk_percent: float | None = None
    load_loss_w: float | None = None
    no_load_loss_w: float | None = None
    short_circuit_mva: float | None = None
    source_x_r: float = 4.0

    @property
    def phase_voltage_v(self) -> float:
        """The nominal voltage from phase to neutral."""
        return self.nominal_voltage_v / 3**0.5

    @property
    def has_transformer(self) -> bool:
        return self.rating_kva is not None


@dataclass(frozen=True, slots=True)
class Conductor(Record):
    conductor: str
    r_ohm_per_km: float | None = None
    x_ohm_per_km: float | None = None
    neutral_r_ohm_per_km: float | None = None
    neutral_x_ohm_per_km: float | None = None
    r0_ohm_per_km: float | None = None
    x0_ohm_per_km: float | None = None
    matrix: dict[str, float] = field(default_factory=dict)  # r_aa, x_aa, r_ab, ... in ohm/km
    ampacity_a: float | None = None


@dataclass(frozen=True, slots=True)
class Line(Record):
    from_pillar: str
    to_pillar: str
    length_m: float | None = None
    conductor: str = ""
    r_ohm: float | None = None
    x_ohm: float | None = None
    phases: str = "abc"
    open: bool = False
    feeder: str = ""

    @property
    def name(self) -> str:
        return f"{self.from_pillar}–{self.to_pillar}"


@dataclass(frozen=True, slots=True)
class Pillar(Record):
    pillar: str
    x: float | None = None
    y: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    earth_ohm: float | None = None


@dataclass(frozen=True, slots=True)
class Consumer(Record):
    number: str
    pillar: str
    phase: str
    branching: str = ""
    type: int = 1
    consumption_class: int | None = None  # the column is `class`, a Python keyword
    integration: bool | None = None
    meter_id: str = ""
    annual_kwh: float | None = None
    power_factor: float | None = None
    load_exponent: float = 0.0
    service_length_m: float | None = None
    service_conductor: str = ""
    voltage_sd_v: float = DEFAULT_VOLTAGE_SD_V
    power_sd_percent: float = DEFAULT_POWER_SD_PERCENT

    @property
    def has_service(self) -> bool:
        return bool(self.service_length_m)


@dataclass(frozen=True, slots=True)
class Meter(Record):
    """One of the operator's own meters."""

    meter_id: str
    pillar: str
    towards_pillar: str = ""
    voltage_sd_v: float = DEFAULT_VOLTAGE_SD_V
    power_sd_percent: float = DEFAULT_POWER_SD_PERCENT
