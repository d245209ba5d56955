"""Fields and behaviour that the forms share."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator

from radialweb.files.limits import YEARS
from radialweb.files.options import zone_names
from solver.problems import InputError

PHASE_CHOICES = [(phase, phase) for phase in ("a", "b", "c", "ab", "ac", "bc", "abc")]


class DayField(forms.DateField):
    widget = forms.DateInput({"type": "date"}, "%Y-%m-%d")
    default_validators = [
        MinValueValidator(date(YEARS[0], 1, 1)),
        MaxValueValidator(date(YEARS[1], 12, 31)),
    ]

    def __init__(self, label: str, **named: Any) -> None:
        super().__init__(label=label, input_formats=["%Y-%m-%d"], **named)


def choice(label: str, choices: Any, blank: str | None = None, **named: Any) -> forms.ChoiceField:
    """With `blank`, the field is optional, and that is what its empty choice says."""
    listed = [entry if isinstance(entry, tuple) else (entry, entry) for entry in choices]
    return forms.ChoiceField(
        label=label,
        choices=listed if blank is None else [("", blank), *listed],
        required=blank is None,
        **named,
    )


def zone_field(label: str, blank: str | None = None, **named: Any) -> forms.ChoiceField:
    return choice(label, zone_names(), blank, **named)


@contextmanager
def reporting_to(form: forms.BaseForm) -> Iterator[None]:
    """A refusal becomes the form's error."""
    try:
        yield
    except InputError as error:
        for problem in error.problems[:10]:
            form.add_error(None, f"{problem.message} {problem.remedy}")
