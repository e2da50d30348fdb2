import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import a2a_history.models.fields
import a2a_history.wire.times


class Migration(migrations.Migration):
    dependencies = [
        ("a2a_history", "0003_window"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="AuditEntry",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "action",
                    models.CharField(
                        choices=[
                            ("read", "read"),
                            ("download", "downloaded a file"),
                            ("search", "searched content"),
                            ("export", "exported"),
                            ("archive", "archived"),
                            ("restore", "restored"),
                            ("lock", "locked"),
                            ("unlock", "unlocked"),
                            ("hold", "placed a legal hold"),
                            ("release", "released a legal hold"),
                            ("flag", "flagged"),
                            ("dismiss", "dismissed a flag"),
                            ("uphold", "acted on a flag"),
                            ("redact-message", "redacted a message"),
                            ("redact-phrase", "redacted a phrase"),
                            ("delete", "deleted"),
                            ("erase", "erased a person's data"),
                        ],
                        max_length=16,
                        verbose_name="action",
                    ),
                ),
                ("actor_key", a2a_history.models.fields.ExactField(blank=True, default="", max_length=255)),
                (
                    "actor_name",
                    a2a_history.models.fields.ExactField(blank=True, db_index=True, default="", max_length=255),
                ),
                (
                    "owner_key",
                    a2a_history.models.fields.ExactField(
                        blank=True, db_index=True, default="", max_length=255, verbose_name="owner's key"
                    ),
                ),
                (
                    "context_number",
                    models.BigIntegerField(blank=True, db_index=True, null=True, verbose_name="conversation"),
                ),
                (
                    "agent",
                    a2a_history.models.fields.ExactField(blank=True, default="", max_length=100, verbose_name="agent"),
                ),
                ("seq", models.PositiveIntegerField(blank=True, null=True, verbose_name="message")),
                ("reason", a2a_history.models.fields.StringField(blank=True, default="", verbose_name="reason")),
                ("details", a2a_history.models.fields.PayloadField(default=dict, verbose_name="details")),
                (
                    "created_at",
                    a2a_history.models.fields.InstantField(
                        db_index=True, default=a2a_history.wire.times.now, verbose_name="time"
                    ),
                ),
            ],
            options={
                "verbose_name": "audit entry",
                "verbose_name_plural": "audit entries",
                "default_permissions": ["view"],
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Flag",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "source",
                    models.CharField(
                        choices=[("moderator", "moderator"), ("owner", "owner"), ("host", "application")],
                        max_length=16,
                        verbose_name="source",
                    ),
                ),
                ("reason", a2a_history.models.fields.StringField(blank=True, default="", verbose_name="reason")),
                (
                    "status",
                    models.CharField(
                        choices=[("open", "open"), ("dismissed", "dismissed"), ("upheld", "acted on")],
                        default="open",
                        max_length=16,
                        verbose_name="status",
                    ),
                ),
                (
                    "created_at",
                    a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now, verbose_name="flagged"),
                ),
                ("resolved_at", a2a_history.models.fields.InstantField(blank=True, null=True, verbose_name="resolved")),
                (
                    "context",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="flags", to="a2a_history.context"
                    ),
                ),
                (
                    "message",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="flags", to="a2a_history.message"
                    ),
                ),
                (
                    "raised_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "flag",
                "verbose_name_plural": "flags for review",
                "default_permissions": (),
                "base_manager_name": "objects",
                "indexes": [models.Index(fields=["status", "id"], name="a2a_flag_queue")],
            },
        ),
        migrations.CreateModel(
            name="Overview",
            fields=[],
            options={
                "verbose_name": "overview",
                "verbose_name_plural": "overview",
                "proxy": True,
                "default_permissions": (),
                "indexes": [],
                "constraints": [],
            },
            bases=("a2a_history.context",),
        ),
    ]
