"""What users set for themselves: their password, their tokens and their reports by e-mail."""

from typing import Any

from django import forms
from django.contrib.auth.forms import PasswordChangeForm
from django.http import QueryDict

from radialweb.accounts.models import User
from radialweb.dashboard.forms.base import offer
from radialweb.queries import visible
from radialweb.reports.models import Subscription

PASSWORD_HELP = "At least 10 characters."


class PasswordForm(PasswordChangeForm):
    """Django's form with shorter help. It shares its page, so it does not take the focus."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.fields["old_password"].widget.attrs.pop("autofocus")
        self.fields["new_password1"].help_text = PASSWORD_HELP
        self.fields["new_password2"].help_text = ""


class TokenForm(forms.Form):
    name = forms.CharField(label="What it is for", max_length=100)
    upload_only = forms.BooleanField(label="It may only upload", required=False)

    def __init__(self, user: User, data: QueryDict | None) -> None:
        super().__init__(data)
        if not user.is_engineer:  # who may not upload at all
            del self.fields["upload_only"]


class SubscriptionForm(forms.ModelForm):
    """It also holds the user's e-mail address, which the view saves."""

    email = forms.EmailField(label="E-mail address", required=False)

    field_order = ["email"]

    class Meta:
        model = Subscription
        fields = ("daily", "weekly", "monthly", "all_networks", "networks")
        labels = {"networks": "Or only these networks"}

    def __init__(self, user: User, data: QueryDict | None) -> None:
        try:
            subscription = user.subscription
        except Subscription.DoesNotExist:
            subscription = Subscription(user=user)
        super().__init__(data, instance=subscription, initial={"email": user.email})
        offer(self.fields["networks"], visible.networks(user))

    def clean(self) -> None:
        super().clean()
        data = self.cleaned_data
        wants_reports = data.get("daily") or data.get("weekly") or data.get("monthly")
        if not wants_reports:
            return
        if not data.get("email") and "email" not in self.errors:
            self.add_error("email", "Reports need an address to go to.")
        if bool(data.get("all_networks")) == bool(data.get("networks")):
            self.add_error("networks", "Either tick 'All networks', or choose some here.")
