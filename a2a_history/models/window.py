"""What the context window remembers."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from a2a_history import conf
from a2a_history.models.base import PrimaryQuerySet
from a2a_history.models.branch import OnBranch
from a2a_history.models.context import Context
from a2a_history.models.fields import ExactField, InstantField, PayloadField, StringField
from a2a_history.models.words import Fate, Words, not_words
from a2a_history.wire import times


@not_words("provider", "model")
class Calibration(models.Model):
    """How a model's reported token counts have compared with the estimate, for one class of content.

    Attributes:
        provider: The part of `"provider/name"` before the slash.
        model: The part after it.
        content_class: `"prose"`, `"code"`, `"structured"` or `"mixed"`.
        ratio: Reported tokens divided by estimated ones, as an exponentially weighted moving average.
        samples: How many reports the ratio is based on.
    """

    class ContentClass(models.TextChoices):
        PROSE = "prose", _("prose")
        CODE = "code", _("code")
        MIXED = "mixed", _("mixed")
        STRUCTURED = "structured", _("structured")

    provider = ExactField(_("provider"))
    model = ExactField(_("model"))
    content_class = models.CharField(_("content class"), max_length=16, choices=ContentClass)
    ratio = models.FloatField(_("ratio"))
    samples = models.PositiveBigIntegerField(_("samples"), default=1)
    updated_at = InstantField(_("last sample"), default=times.now)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        verbose_name = _("token calibration")
        verbose_name_plural = _("token calibrations")
        base_manager_name = "objects"
        default_permissions = ["view", "delete"]
        constraints = [
            models.UniqueConstraint(fields=["provider", "model", "content_class"], name="a2a_calibration_identity")
        ]

    def __str__(self) -> str:
        return f"{self.provider}/{self.model} ({self.content_class})"

    @property
    def confidence(self) -> float:
        """How far the ratio is trusted, from 0 to 1. It reaches 1 at `WINDOW["CALIBRATION_SAMPLES"]` samples."""
        return min(1, self.samples / conf.get().window.calibration_samples)


@Words(["summary", "facts", "layout"], on_redaction=Fate.DELETED)
class Compaction(OnBranch):
    """The summary and facts that replace a transcript up to `through_seq` in a prompt. A path uses its furthest one."""

    context = models.ForeignKey(Context, on_delete=models.CASCADE, related_name="compactions")
    through_seq = models.PositiveIntegerField()
    #: The last entry that it may have drawn on, if that is beyond `through_seq`.
    drawn_seq = models.PositiveIntegerField(default=0, db_default=0)
    summary = StringField(blank=True, default="")
    #: Oldest first. Release 0.1 emptied them, and `layout`, once a later compaction had taken them over.
    facts = PayloadField(default=list)
    #: Where the facts go, what was written in place of messages, and which messages are kept or shortened.
    layout = PayloadField(default=dict)
    created_at = InstantField(_("created"), default=times.now)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Compaction of conversation {self.context_id} through message {self.through_seq}"


@Words(["strategy_state"], on_redaction=Fate.EMPTIED)
@not_words("strategy", "model")
class WindowState(models.Model):
    """A conversation's latest measurement, and what the guard remembers of it."""

    context = models.OneToOneField(Context, on_delete=models.CASCADE, primary_key=True, related_name="window_state")
    #: Empty for the project's default.
    strategy = ExactField(blank=True, default="")
    is_opted_out = models.BooleanField(default=False)

    model = ExactField(blank=True, default="")
    tokens = models.PositiveBigIntegerField(null=True)
    #: Those of `tokens` that quote earlier messages.
    recalled_tokens = models.PositiveBigIntegerField(default=0)
    limit = models.PositiveBigIntegerField(null=True)
    #: What `model` seemed to take when it last refused a prompt as too long, and when that was.
    learnt_limit = models.PositiveBigIntegerField(null=True)
    learnt_at = InstantField(null=True)
    #: The last usage that `model` reported, and our uncalibrated estimate of the same prompt.
    reported_tokens = models.PositiveBigIntegerField(null=True)
    reported_estimate = models.PositiveBigIntegerField(null=True)

    #: The share of the window at the highest trigger that the last prompt had crossed.
    crossed = models.FloatField(default=0)
    #: By the strategy's name.
    strategy_state = PayloadField(default=dict)

    objects = PrimaryQuerySet.as_manager()

    class Meta:
        base_manager_name = "objects"
        default_permissions = ()

    def __str__(self) -> str:
        return f"Window of conversation {self.context_id}"
