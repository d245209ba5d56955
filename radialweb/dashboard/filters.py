"""Template filters, available in every template."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

from django import template
from django.templatetags.static import static
from django.utils.timesince import timesince

from radialweb import __version__
from radialweb.studies import wording

register = template.Library()
register.filter("number", wording.number)
register.filter("band", wording.with_band)
register.filter("count", wording.count)
register.filter("unaccounted", wording.unaccounted)

TONES = {
    "good": (
        "done",
        "solved",
        "complete",
        "sent",
        "stored",
        "within limits",
        "complies",
        "working",
        "active",
        "in effect",
        "metered",
    ),
    "busy": ("queued", "running", "waiting", "pending", "previewed"),
    "warn": (
        "partial",
        "incomplete",
        "stale",
        "late",
        "warning",
        "no data",
        "indicative fail",
        "doubtful",
    ),
    "bad": (
        "failed",
        "errored",
        "error",
        "silent",
        "outside limits",
        "fails",
        "needs attention",
        "overloaded",
    ),
}


@register.filter
def tone(status: str) -> str:
    """The colour that goes with a status's word."""
    return next((name for name, words in TONES.items() if status in words), "plain")


@register.filter
def under(path: str, section: str) -> bool:
    return path == section or (section != "/" and path.startswith(section))


@register.filter
def figure_and_rest(value: str) -> tuple[str, str]:
    """A tile shows the number large, and its band and unit small."""
    found = re.fullmatch(r"(.*?\d)( .*)", value)
    return (found[1], found[2]) if found else (value, "")


@register.filter
def without_flags(text: str) -> str:
    """A remedy names the command's option, which means nothing on a page."""
    return re.sub(r" \(--[a-z-]+[^)]{0,20}\)", "", text)


@register.filter
def local(moment: datetime | None, zone: str) -> str:
    return f"{moment.astimezone(ZoneInfo(zone or 'UTC')):%Y-%m-%d %H:%M}" if moment else ""


@register.filter
def ago(moment: datetime) -> str:
    since = timesince(moment, depth=1).replace("\xa0", " ")
    return "just now" if since == "0 minutes" else f"{since} ago"


@register.simple_tag
def asset(path: str) -> str:
    return f"{static(path)}?v={__version__}"
