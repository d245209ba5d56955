import calendar
from typing import Any

from django import forms
from django.contrib.auth.password_validation import validate_password

from radialweb.accounts.models import Role, User
from radialweb.dashboard.forms.base import choice, zone_field
from radialweb.dashboard.forms.network import estimator_field
from radialweb.preferences.models import Preferences
from radialweb.reports.models import Subscription
from solver.interface import SEASONS


def _days(label: str, least: int, note: str = "") -> forms.IntegerField:
    return forms.IntegerField(
        label=f"{label} (days)",
        required=False,
        min_value=least,
        max_value=36_500,
        help_text=f"Blank keeps them. {note}",
    )


class PreferencesForm(forms.ModelForm):
    low_limit_pu = forms.FloatField(
        label="Lowest voltage (pu)",
        min_value=0.5,
        max_value=0.999,
        help_text="EN 50160 has 0.9; the United Kingdom has 0.94 of 230 V.",
    )
    high_limit_pu = forms.FloatField(
        label="Highest voltage (pu)",
        min_value=1.001,
        max_value=1.5,
        help_text="Of each substation's nominal voltage.",
    )
    price_per_kwh = forms.FloatField(label="Price of a lost kWh", min_value=0, max_value=1e6)
    timezone = zone_field("Time zone", "That of the first substation")
    report_time = forms.TimeField(
        label="Report on yesterday at", widget=forms.TimeInput({"type": "time"}, "%H:%M")
    )
    estimator = estimator_field("Estimator of the jobs")
    class_limits_kwh = forms.CharField(
        label="Classes end at (kWh a year)", help_text="Rising numbers, with spaces between them."
    )
    keep_detail_days = _days("Detailed results", 1, "Daily totals and issued reports always stay.")
    keep_upload_days = _days("Uploaded files", 1)
    keep_reading_days = _days("Readings and bills", 3, "Older days cannot be solved again.")

    class Meta:
        model = Preferences
        fields = (
            *(
                "low_limit_pu",
                "high_limit_pu",
                "price_per_kwh",
                "currency",
                "timezone",
                "report_time",
                "estimator",
            ),
            *("class_limits_kwh", "keep_detail_days", "keep_upload_days", "keep_reading_days"),
        )

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.initial["class_limits_kwh"] = " ".join(
            f"{limit:.10g}" for limit in self.instance.class_limits_kwh
        )
        for month, season in enumerate(self.instance.season_of_month, 1):
            self.fields[f"month{month}"] = choice(
                calendar.month_name[month], SEASONS, initial=SEASONS[season]
            )

    @property
    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        fields = list(self)
        titles = {
            "Voltage limits": 2,
            "Price of losses": 2,
            "Nightly report": 2,
            "Estimation": 2,
            "Keep for": 3,
            "Seasons of the load profiles": 12,
        }
        return [(title, [fields.pop(0) for _ in range(size)]) for title, size in titles.items()]

    def clean_class_limits_kwh(self) -> list[float]:
        words = self.cleaned_data["class_limits_kwh"].replace(";", " ").replace(", ", " ").split()
        limits = [int(word) for word in words if word.isdecimal() and len(word) < 10]
        if (
            len(limits) < len(words)
            or not 0 < len(limits) < 20
            or limits != sorted(set(limits) - {0})
        ):
            raise forms.ValidationError("Give rising whole numbers, such as 400 1250 2500 3500.")
        return list(limits)

    def save(self, commit: bool = True) -> Preferences:
        self.instance.season_of_month = [
            SEASONS.index(self.cleaned_data[f"month{month}"]) for month in range(1, 13)
        ]
        return super().save(commit)


class UserForm(forms.ModelForm):
    new_password = forms.CharField(
        label="New password",
        required=False,
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="At least 10 characters.",
    )

    class Meta:
        model = User
        fields = ("username", "email", "role", "is_active")

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.fields["new_password"].required = not self.instance.pk
        self.fields["username"].disabled = bool(self.instance.pk)  # the log knows users by name

    def clean_new_password(self) -> str:
        if password := self.cleaned_data["new_password"]:
            validate_password(password, self.instance)
        return str(password)

    def clean(self) -> None:
        super().clean()
        others = User.objects.filter(role=Role.ADMINISTRATOR, is_active=True).exclude(
            pk=self.instance.pk
        )
        if not others.exists() and not (
            self.cleaned_data.get("role") == Role.ADMINISTRATOR
            and self.cleaned_data.get("is_active")
        ):
            raise forms.ValidationError("That would leave no administrator.")

    def save(self, commit: bool = True) -> User:
        if password := self.cleaned_data["new_password"]:
            self.instance.set_password(password)
        return super().save(commit)


class TokenForm(forms.Form):
    name = forms.CharField(label="What it is for", max_length=100)
    upload_only = forms.BooleanField(label="It may only upload", required=False)


class SubscriptionForm(forms.ModelForm):
    email = forms.EmailField(label="E-mail address", required=False)

    class Meta:
        model = Subscription
        fields = ("daily", "weekly", "monthly", "all_networks", "networks")
        labels = {"networks": "Or only these networks"}

    field_order = ["email"]

    def clean(self) -> None:
        given = super().clean() or {}
        if any(given.get(kind) for kind in ("daily", "weekly", "monthly")):
            if not given.get("email") and "email" not in self.errors:
                self.add_error("email", "Reports need an address to go to.")
            if bool(given.get("all_networks")) == bool(given.get("networks")):
                self.add_error("networks", "Either tick 'All networks', or choose some here.")
