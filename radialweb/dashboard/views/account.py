"""What users look after themselves."""

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.forms import PasswordChangeForm
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.timezone import now

from radialweb.accounts.models import Token, User, log_change
from radialweb.dashboard.forms.settings import SubscriptionForm, TokenForm
from radialweb.dashboard.page import link, page, user_of
from radialweb.dashboard.tables import Column, Table
from radialweb.reports.mail import NO_SERVER
from radialweb.reports.models import Subscription


def account(request: HttpRequest) -> HttpResponse:
    user, action = user_of(request), request.POST.get("action")
    own = Subscription.objects.filter(user=user).first() or Subscription(user=user)
    subscription = SubscriptionForm(
        request.POST if action == "subscribe" else None, instance=own, initial={"email": user.email}
    )
    password = PasswordChangeForm(user, request.POST if action == "password" else None)
    password.fields["old_password"].widget.attrs.pop("autofocus")
    password.fields["new_password1"].help_text, password.fields["new_password2"].help_text = (
        "At least 10 characters.",
        "",
    )
    if subscription.is_valid():
        subscription.save()
        User.objects.filter(pk=user.pk).update(email=subscription.cleaned_data["email"])
    elif password.is_valid():
        update_session_auth_hash(request, password.save())
    else:
        return page(
            request,
            "account/account.html",
            subscription=subscription,
            password=password,
            no_mail=not settings.EMAIL_HOST and NO_SERVER,
        )
    what = "subscription" if action == "subscribe" else "password"
    log_change(user, f"Changed their {what}")
    messages.success(request, f"Your {what} is saved.")
    return redirect("account")


def _visible(user: User) -> QuerySet[Token]:
    return Token.objects.all() if user.is_administrator else user.tokens.all()


def tokens(request: HttpRequest) -> HttpResponse:
    user, secret = user_of(request), ""
    form = TokenForm(request.POST or None)
    if not user.is_engineer:
        del form.fields["upload_only"]
    if form.is_valid():
        secret = Token.issue(user, **form.cleaned_data)
        log_change(user, f"Made the token {form.cleaned_data['name']}")
    columns = [
        Column("name", "Token", url=lambda row: link("token", row["pk"])),
        Column("user__username", "User"),
        Column("upload_only", "Uploads only"),
        Column("created_at", "Made", "time"),
        Column("used_at", "Last used", "time"),
        Column("revoked_at", "Revoked", "time"),
    ]
    rows = _visible(user).order_by("-pk").values("pk", *(column.key for column in columns))
    response = page(
        request,
        "account/tokens.html",
        form=form,
        secret=secret,
        table=Table("tokens", columns, rows, empty="There are no tokens yet."),
    )
    response["Cache-Control"] = "no-store"
    return response


def token(request: HttpRequest, pk: int) -> HttpResponse:
    own = get_object_or_404(_visible(user_of(request)), pk=pk)
    if request.method != "POST":
        return page(request, "account/token.html", token=own)
    if Token.objects.filter(pk=pk, revoked_at=None).update(revoked_at=now()):
        log_change(request.user, f"Revoked {own.user}'s token {own}")
    messages.success(request, f"The token {own} is revoked.")
    return redirect("tokens")
