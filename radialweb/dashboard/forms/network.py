"""Edits, runs and what-if trials."""

from typing import Any

from django import forms

from radialweb.dashboard.forms.base import PHASE_CHOICES, DayField, choice
from radialweb.networks import edits
from radialweb.networks.models import Layout, Line, Substation
from solver.interface import ESTIMATORS, FLOWS

METHODS = {
    "auto": "auto: all the evidence at once (recommended)",
    "profile": "profile: profiles corrected to the head meter (Grigoraş and Neagu)",
    "interpolate": "interpolate: between metered voltages (Beggiato)",
    "match-currents": "match-currents: currents fitted to voltages (Beggiato)",
    "segments": "segments: from both ends of each segment (Othman)",
    "sweep": "sweep: backward and forward (recommended)",
    "direct": "direct: by matrices (Ouali)",
    "magnitude": "magnitude: balanced networks only (Céspedes)",
}


def estimator_field(label: str) -> forms.ChoiceField:
    return choice(label, [(name, METHODS[name]) for name in ESTIMATORS], initial="auto")


class PeriodForm(forms.Form):
    first = DayField("From")
    last = DayField("To")


class RunForm(PeriodForm):
    substation = forms.ModelChoiceField(
        Substation.objects.order_by("name"), required=False, empty_label="All substations"
    )
    estimator = estimator_field("Estimator")
    flow = choice("Load flow", [(name, METHODS[name]) for name in FLOWS])


class SwitchFields(forms.Form):
    close = forms.ModelChoiceField(
        Line.objects.none(), label="Close the open line", required=False, empty_label="None"
    )
    open = forms.ModelChoiceField(
        Line.objects.none(), label="Open the line", required=False, empty_label="None"
    )

    def __init__(self, layout: Layout, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        for name, is_open in (("close", True), ("open", False)):
            self.fields[name].queryset = layout.lines.filter(open=is_open).order_by("pk")  # type: ignore[attr-defined]

    def switches(self) -> list[tuple[str, str, bool]]:
        chosen = ((self.cleaned_data.get(name), name == "open") for name in ("close", "open"))
        return [(line.from_pillar, line.to_pillar, opened) for line, opened in chosen if line]


class SwitchForm(SwitchFields):
    valid_from = DayField("From")

    def clean(self) -> None:
        if not self.errors and not self.switches():
            raise forms.ValidationError("Choose a line to close, a line to open, or both.")

    def edit(self) -> edits.Edit:
        return edits.set_switches(self.switches())


class PhaseForm(forms.Form):
    consumer = forms.CharField(label="Consumer's number", max_length=100)
    phase = choice("Is on phase", PHASE_CHOICES)
    valid_from = DayField("From")

    def edit(self) -> edits.Edit:
        return edits.set_phases({self.cleaned_data["consumer"]: self.cleaned_data["phase"]})


class SourceForm(forms.Form):
    voltage_pu = forms.FloatField(
        label="No-load voltage (pu)",
        min_value=0.5,
        max_value=1.5,
        help_text="Not used while a busbar meter reads the voltage.",
    )
    valid_from = DayField("From")

    def __init__(self, substation: Substation, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.substation = substation

    def edit(self) -> edits.Edit:
        return edits.set_source(self.substation.name, self.cleaned_data["voltage_pu"])


class AcceptForm(forms.Form):
    valid_from = DayField("Correct the records from")


class TrialForm(SwitchFields):
    """Any of its parts may be filled in."""

    advised = forms.IntegerField(
        label="Number of advised moves to make", required=False, min_value=0, max_value=10
    )
    consumer = forms.CharField(label="Move consumer", required=False, max_length=100)
    to_phase = choice("to phase", PHASE_CHOICES, "")
    voltage_pu = forms.FloatField(
        label="Set the source to (pu)", required=False, min_value=0.5, max_value=1.5
    )
    hold = forms.CharField(
        label="Or find the setting that holds pillar", required=False, max_length=100
    )
    hold_v = forms.FloatField(label="at a mean of (V)", required=False, min_value=10)
    add = choice(
        "Add",
        (
            ("solar", "A solar array (kWp)"),
            ("load", "A steady load (kW)"),
            ("capacitor", "A capacitor (kvar)"),
        ),
        "Nothing",
    )
    size = forms.FloatField(label="of size", required=False, min_value=0.001, max_value=1e6)
    pillar = forms.CharField(label="at pillar", required=False, max_length=100)
    phase = choice("on phase", PHASE_CHOICES, "All that it has")

    GROUPS = {
        "Phase moves": ("advised", "consumer", "to_phase"),
        "Switching": ("close", "open"),
        "Source voltage": ("voltage_pu", "hold", "hold_v"),
        "Something new": ("add", "size", "pillar", "phase"),
    }

    @property
    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        return [(title, [self[name] for name in names]) for title, names in self.GROUPS.items()]

    def clean(self) -> None:
        for names in (("consumer", "to_phase"), ("hold", "hold_v"), ("add", "size", "pillar")):
            if any(self.cleaned_data.get(name) for name in names):
                for name in names:
                    if not self.cleaned_data.get(name) and name not in self.errors:
                        self.add_error(name, "This is needed too.")

    def changes(self, advised: list[dict[str, Any]]) -> list[dict[str, Any]]:
        given = self.cleaned_data
        moves = [(move["number"], move["to_phase"]) for move in advised[: given["advised"] or 0]]
        found: list[dict[str, Any]] = [
            {"kind": "move", "consumer": n, "phase": p}
            for n, p in [*moves, (given["consumer"], given["to_phase"])]
            if n
        ]
        found += [
            {"kind": "switch", "pillar": a, "other_pillar": b, "open": opened}
            for a, b, opened in self.switches()
        ]
        found += [{"kind": "source", "voltage_pu": given["voltage_pu"]}] * bool(given["voltage_pu"])
        found += [{"kind": "hold", "pillar": given["hold"], "voltage_v": given["hold_v"]}] * bool(
            given["hold"]
        )
        return found + [
            {"kind": given["add"]} | {name: given[name] for name in ("pillar", "size", "phase")}
        ] * bool(given["add"])
