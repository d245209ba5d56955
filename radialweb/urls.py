"""The site's addresses: the API, the metrics, and the dashboard with its error pages."""

from django.urls import include, path

from radialweb.api.metrics import Metrics

urlpatterns = [
    path("api/v1/", include("radialweb.api.urls")),
    path("metrics", Metrics.as_view(), name="metrics"),
    path("", include("radialweb.dashboard.urls")),
]
handler400 = "radialweb.dashboard.views.errors.bad_request"
handler403 = "radialweb.dashboard.views.errors.forbidden"
handler404 = "radialweb.dashboard.views.errors.not_found"
handler500 = "radialweb.dashboard.views.errors.broken"
