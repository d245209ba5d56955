from django.conf import settings
from django.urls import path
from django.views.generic import TemplateView
from drf_spectacular.views import SpectacularJSONAPIView
from rest_framework.routers import DefaultRouter

from radialweb.api import advice, jobs, networks, reports, results, uploads

router = DefaultRouter()
router.include_format_suffixes = False
for prefix, view, name in (
    ("uploads", uploads.Uploads, "upload"),
    ("jobs", jobs.Jobs, "job"),
    ("networks", networks.Networks, "network"),
    ("revisions", networks.Revisions, "revision"),
    ("substations", networks.Substations, "substation"),
    ("feeders", networks.Feeders, "feeder"),
    ("pillars", networks.Pillars, "pillar"),
    ("lines", networks.Lines, "line"),
    ("consumers", networks.Consumers, "consumer"),
    ("meters", networks.Meters, "meter"),
    ("readings", results.Readings, "reading"),
    ("profiles", results.Profiles, "profile"),
    ("runs", results.Runs, "run"),
    ("losses", results.FeederLosses, "loss"),
    ("substation-losses", results.SubstationLosses, "substation-loss"),
    ("interval-losses", results.StepLosses, "interval-loss"),
    ("voltages", results.Voltages, "voltage"),
    ("reports", reports.Reports, "report"),
    ("advice", advice.Advice, "advice"),
    ("reviews", advice.Reviews, "review"),
    ("what-if", advice.Trials, "what-if"),
):
    router.register(prefix, view, name)

urlpatterns = [
    path("schema/", SpectacularJSONAPIView.as_view(), name="api-schema"),
    path(
        "docs/",
        TemplateView.as_view(template_name="api.html", extra_context={"demo": settings.DEMO}),
        name="api-docs",
    ),
    *router.urls,
]
