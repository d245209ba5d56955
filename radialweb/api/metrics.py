"""The route `/metrics`."""

from django.http import HttpResponse
from rest_framework.request import Request
from rest_framework.views import APIView

from radialweb.api.access import TokenAuthentication
from radialweb.operations.status import metrics


class Metrics(APIView):
    """For Prometheus, which signs in with any token that can read."""

    authentication_classes = (TokenAuthentication,)
    schema = None

    def perform_content_negotiation(self, request: Request, force: bool = False) -> tuple:
        """The answer is plain text, whatever the scraper says that it accepts."""
        return super().perform_content_negotiation(request, force=True)

    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(metrics(), content_type="text/plain; version=0.0.4; charset=utf-8")
