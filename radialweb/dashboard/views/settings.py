"""What administrators look after."""

from axes.utils import reset
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect

from radialweb import __version__
from radialweb.accounts.models import Change, Role, User, log_change
from radialweb.dashboard.forms.settings import PreferencesForm, UserForm
from radialweb.dashboard.page import link, needs, page
from radialweb.dashboard.tables import Column, Table
from radialweb.operations.status import checks
from radialweb.preferences.models import Preferences
from radialweb.studies import staleness
from radialweb.studies.learning import queue_learning


@needs(Role.ADMINISTRATOR)
def general(request: HttpRequest) -> HttpResponse:
    form, before = (
        PreferencesForm(request.POST or None, instance=Preferences.load()),
        Preferences.load(),
    )
    if form.is_valid():
        with transaction.atomic():
            after = form.save()
            if changed := [
                f"{form[name].label} to {form.cleaned_data[name] or 'blank'}"
                for name in form.changed_data
            ]:
                log_change(request.user, f"Changed the settings: {'; '.join(changed)}")
            if before.rules != after.rules:
                queue_learning(request.user)
            if again := (before.limits, before.estimator, before.rules) != (
                after.limits,
                after.estimator,
                after.rules,
            ):
                staleness.mark_recent()
        messages.success(
            request,
            "Saved."
            + f" The latest {staleness.RECENT_DAYS} days are being solved again; start a run for older ones."
            * again,
        )
        return redirect("settings")
    return page(request, "settings/general.html", form=form)


@needs(Role.ADMINISTRATOR)
def users(request: HttpRequest) -> HttpResponse:
    columns = [
        Column("username", "User", url=lambda row: link("user", row["pk"])),
        Column("email", "E-mail address"),
        Column("role", "Role"),
        Column("is_active", "May sign in"),
        Column("last_login", "Last signed in", "time"),
    ]
    rows = User.objects.order_by("username").values("pk", *(column.key for column in columns))
    return page(request, "settings/users.html", table=Table("users", columns, rows))


@needs(Role.ADMINISTRATOR)
def user(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    form = UserForm(request.POST or None, instance=get_object_or_404(User, pk=pk) if pk else None)
    if form.is_valid():
        saved = form.save()
        reset(username=saved.username)
        if saved == request.user:
            update_session_auth_hash(request, saved)
        details = saved.role + ", may not sign in" * (not saved.is_active)
        details += ", with a new password" * bool(form.cleaned_data["new_password"])
        log_change(request.user, f"Saved user {saved}: {details}")
        messages.success(request, f"User {saved} is saved.")
        return redirect("users")
    return page(request, "settings/user.html", form=form)


@needs(Role.ADMINISTRATOR)
def log(request: HttpRequest) -> HttpResponse:
    columns = [Column("at", "When", "time"), Column("who", "Who"), Column("what", "What", "words")]
    return page(
        request,
        "settings/log.html",
        table=Table(
            "changes", columns, Change.objects.order_by("-pk").values("at", "who", "what"), size=50
        ),
    )


def status(request: HttpRequest) -> HttpResponse:
    words = {True: "working", False: "needs attention", None: "not in use"}
    rows = [
        {"part": check.part, "state": words[check.sound], "says": check.says}
        for check in sorted(checks(), key=lambda check: check.sound is not False)
    ]
    columns = [
        Column("part", "Part"),
        Column("state", "State", "status"),
        Column("says", "Details", "words"),
    ]
    troubled = [row["part"] for row in rows if row["state"] == words[False]]
    return page(
        request,
        "settings/status.html",
        table=Table("status", columns, rows),
        troubled=troubled,
        version=__version__,
    )
