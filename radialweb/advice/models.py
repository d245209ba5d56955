from django.db import models
from django.utils.timezone import now

from radialweb.networks.models import Substation


class Review(models.Model):
    """The latest advice for a substation."""

    substation = models.OneToOneField(Substation, models.CASCADE, related_name="review")
    first_day = models.DateField()
    last_day = models.DateField()
    made_at = models.DateTimeField(default=now)
    product_version = models.CharField(max_length=32)
    caveats = models.JSONField(default=list)
    source = models.JSONField(default=dict)
    compliance = models.JSONField(default=list)
    placement = models.JSONField(default=list)

    def __str__(self) -> str:
        return f"{self.first_day} to {self.last_day}"


class Kind(models.TextChoices):
    PHASE = "phase", "Wrong phase record"
    METER = "meter", "Suspect meter"
    UNACCOUNTED = "unaccounted", "Place to inspect"
    MOVE = "move", "Phase move"
    SOURCE = "source", "Source voltage"
    COMPLIANCE = "compliance", "Voltage compliance"
    PLACEMENT = "placement", "Meter placement"


class Item(models.Model):
    review = models.ForeignKey(Review, models.CASCADE, related_name="items")
    kind = models.CharField(max_length=16, choices=Kind)
    subject = models.CharField(
        max_length=100, blank=True, db_index=True
    )  # a consumer, meter or pillar
    action = models.TextField()
    why = models.TextField()
    kwh_per_year = models.FloatField(
        default=0
    )  # if the year were like the period; 0 where it saves no energy
    weight = models.FloatField(default=0)  # orders items that save no energy
    facts = models.JSONField(default=dict)
    evidence = models.JSONField(null=True)  # a chart's title, axes and series
    accepted_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(fields=["-kwh_per_year", "-weight"], name="item_by_value")]

    def __str__(self) -> str:
        return self.action


BY_VALUE = ("-kwh_per_year", "-weight", "pk")
