from typing import Any

from django import forms

from radialweb.dashboard.forms.base import DayField, choice, zone_field
from radialweb.files.meters.vocabulary import ROLES, UNITS, VALUE_ROLES
from radialweb.files.options import Options
from radialweb.uploads.models import SavedLayout, Upload

MOST_MAPPED = 120  # columns; a wider file is mapped in a layout file


class OptionsForm(forms.Form):
    """How to read an upload, where its files do not say."""

    timezone = zone_field(
        "Time zone", "The substation's", help_text="Of times that have no offset."
    )
    meter_id = forms.CharField(
        label="Meter ID",
        required=False,
        max_length=100,
        help_text="For a file that names no meter.",
    )
    unit = choice("Unit of the values", ("W", "kW", "Wh", "kWh"), "As the file says")
    date_order = choice("Dates", (("dmy", "Day first"), ("mdy", "Month first")), "Work it out")
    stamp = choice("A time marks its interval's", ("start", "end"), "Work it out")
    decimal = choice("Decimal mark", ((".", "Point"), (",", "Comma")), "Work it out")
    cumulative = choice(
        "The values are",
        (("no", "Amounts for each interval"), ("yes", "A register that counts up")),
        "Work it out",
    )
    interval_minutes = forms.IntegerField(
        label="Interval (minutes)", required=False, min_value=1, max_value=1440
    )
    header_row = forms.IntegerField(
        label="Row of the headings", required=False, min_value=1, max_value=80
    )
    encoding = forms.CharField(
        label="Encoding", required=False, max_length=40, help_text="Such as cp1250."
    )
    valid_from = DayField(
        "A changed network is valid from", required=False, help_text="Today, if left blank."
    )

    def options(
        self, columns: dict[str, str] | None = None, base: Options | None = None
    ) -> Options:
        given = {
            name: self.cleaned_data[name]
            for name in OptionsForm.base_fields
            if name != "valid_from"
        }
        given["cumulative"] = {"yes": True, "no": False}.get(given["cumulative"])
        return (base or Options()).overridden(**given, columns=columns)


class NewUploadForm(OptionsForm):
    layout = forms.ModelChoiceField(
        SavedLayout.objects.order_by("name"),
        label="Saved layout",
        required=False,
        empty_label="Any that matches",
    )


class RereadForm(OptionsForm):
    """The options again, and a role for each column of a meter export."""

    remap = forms.BooleanField(label="Use this mapping of the columns", required=False)
    save_as = forms.CharField(
        label="Save as a layout named",
        required=False,
        max_length=100,
        help_text="It is then applied to every file with these headings.",
    )

    def __init__(self, upload: Upload, data: Any = None) -> None:
        initial = upload.options | {
            "valid_from": upload.valid_from,
            "remap": bool(upload.options.get("columns")),
        }
        initial["cumulative"] = {True: "yes", False: "no"}.get(initial.get("cumulative"))
        super().__init__(data, initial=initial)
        self.headings = upload.understood.get("headings", [])
        self.headings = self.headings if len(self.headings) <= MOST_MAPPED else []
        understood = {
            heading: role
            for entry in upload.understood.get("files", [])
            for heading, role in entry.get("columns", [])
        }
        for k, (heading, _) in enumerate(self.headings):
            role, *rest = (
                upload.options.get("columns", {}).get(heading)
                or understood.get(heading)
                or "ignore"
            ).split()
            for name, choices, blank, chosen in (
                ("role", ROLES.items(), "", [role]),
                ("unit", UNITS, "", rest),
                ("phase", "abc", "", rest),
            ):
                field = choice(f"{name.capitalize()} of {heading}", choices, blank)
                field.initial = next((word for word in chosen if word in dict(field.choices)), "")  # type: ignore[arg-type]
                field.widget.attrs["aria-label"] = field.label
                self.fields[f"{name}{k}"] = field

    @property
    def general(self) -> list[forms.BoundField]:
        return [self[name] for name in OptionsForm.base_fields]

    @property
    def mapping(self) -> list[tuple[str, str, list[forms.BoundField]]]:
        return [
            (heading, example, [self[f"{name}{k}"] for name in ("role", "unit", "phase")])
            for k, (heading, example) in enumerate(self.headings)
        ]

    def columns(self) -> dict[str, str]:
        """Empty unless the user took the mapping over or changed it."""
        touched = any(
            field.name in self.changed_data for _, _, fields in self.mapping for field in fields
        )
        if not (touched or self.cleaned_data["remap"]):
            return {}
        found = {}
        for heading, _, fields in self.mapping:
            role, unit, phase = (self.cleaned_data[field.name] for field in fields)
            found[heading] = (
                " ".join(filter(None, (role, unit, phase)))
                if role in VALUE_ROLES
                else role or "ignore"
            )
        return found
