from django.db.models import F
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from radialweb.advice import requests
from radialweb.advice.models import BY_VALUE, Item, Review
from radialweb.api.jobs import JobSerializer, accepted
from radialweb.api.listing import Listing, checked
from radialweb.api.networks import filters
from radialweb.api.results import key_of
from radialweb.api.uploads import Day
from radialweb.networks.models import Substation
from radialweb.preferences.models import Preferences


class ItemSerializer(serializers.ModelSerializer):
    substation = serializers.IntegerField()

    class Meta:
        model = Item
        fields = (
            "id",
            "substation",
            "kind",
            "subject",
            "action",
            "why",
            "kwh_per_year",
            "facts",
            "accepted_at",
        )


class ItemDetailSerializer(ItemSerializer):
    class Meta(ItemSerializer.Meta):
        fields = (*ItemSerializer.Meta.fields, "evidence")  # type: ignore[assignment]


class ReviewSerializer(serializers.ModelSerializer):
    source = serializers.JSONField()  # type: ignore[assignment]

    class Meta:
        model = Review
        fields = (
            "substation",
            "first_day",
            "last_day",
            "made_at",
            "caveats",
            "source",
            "compliance",
            "placement",
        )


class AtSubstationSerializer(serializers.Serializer):
    substation = key_of(Substation)


class AcceptSerializer(AtSubstationSerializer):
    consumers = serializers.ListField(
        child=serializers.CharField(), required=False, max_length=10_000, help_text="All by default"
    )
    valid_from = Day(required=False, help_text="Today by default")


class AcceptedSerializer(serializers.Serializer):
    corrected = serializers.IntegerField()


class TrialSerializer(AtSubstationSerializer):
    changes = serializers.ListField(child=serializers.DictField(), help_text="See docs/advice.md")


class Advice(mixins.RetrieveModelMixin, Listing):
    """Things to do, ranked by value."""

    queryset = (
        Item.objects.defer("evidence")
        .annotate(substation=F("review__substation"))
        .order_by(*BY_VALUE)
    )
    filterset_class = filters(
        Item,
        ("kind", "subject"),
        substation="review__substation",
        network="review__substation__network",
    )

    def get_serializer_class(self) -> type[ItemSerializer]:
        return ItemSerializer if self.action == "list" else ItemDetailSerializer

    @extend_schema(request=AcceptSerializer, responses=AcceptedSerializer)
    @action(["post"], detail=False, url_path="accept-phases")
    def accept_phases(self, request: Request) -> Response:
        """Put found phases into the records, as a new revision."""
        given = checked(AcceptSerializer, request.data)
        day = given.get("valid_from") or Preferences.load().today()
        return Response(
            {
                "corrected": requests.accept_phases(
                    given["substation"], given.get("consumers"), day, request.user
                )
            }
        )


class Reviews(Listing):
    """Each substation's latest source voltage, weekly compliance and meter placement."""

    queryset = Review.objects.order_by("substation")
    serializer_class = ReviewSerializer
    filterset_class = filters(Review, substation="substation", network="substation__network")

    @extend_schema(request=AtSubstationSerializer, responses={202: JobSerializer})
    def create(self, request: Request) -> Response:
        """Work out a substation's advice again."""
        substation = checked(AtSubstationSerializer, request.data)["substation"]
        return accepted(request, requests.queue_reviews([substation], request.user)[0])


class Trials(viewsets.GenericViewSet):
    @extend_schema(request=TrialSerializer, responses={202: JobSerializer})
    def create(self, request: Request) -> Response:
        """Try changes on the latest week, without touching the records. The job's result has before and after."""
        given = checked(TrialSerializer, request.data)
        return accepted(
            request, requests.queue_trial(given["substation"], given["changes"], request.user)
        )
