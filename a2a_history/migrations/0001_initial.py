import django.db.models.deletion
from django.apps.registry import Apps
from django.conf import settings
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

import a2a_history.models.context
import a2a_history.models.fields
import a2a_history.wire.times
from a2a_history.models import search_index


def create_search_index(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    search_index.create(schema_editor.connection)


def drop_search_index(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    search_index.drop(schema_editor.connection)


class Migration(migrations.Migration):
    initial = True

    dependencies = [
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
            name="Context",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("scope", a2a_history.models.fields.ExactField(max_length=255, null=True, verbose_name="scope")),
                ("former_scope", a2a_history.models.fields.ExactField(blank=True, default="", max_length=255)),
                ("agent", a2a_history.models.fields.ExactField(max_length=100, verbose_name="agent")),
                ("context_id", a2a_history.models.fields.ExactField(max_length=255, verbose_name="context id")),
                ("name", a2a_history.models.fields.StringField(blank=True, default="", verbose_name="name")),
                ("title", a2a_history.models.fields.StringField(blank=True, default="", verbose_name="title")),
                ("preview", a2a_history.models.fields.StringField(blank=True, default="", verbose_name="preview")),
                ("message_count", models.PositiveIntegerField(default=0, verbose_name="messages")),
                ("last_seq", models.PositiveIntegerField(default=0)),
                ("last_task_id", a2a_history.models.fields.ExactField(blank=True, default="", max_length=255)),
                (
                    "last_state",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("submitted", "submitted"),
                            ("working", "working"),
                            ("input-required", "input required"),
                            ("auth-required", "authentication required"),
                            ("completed", "completed"),
                            ("canceled", "canceled"),
                            ("failed", "failed"),
                            ("rejected", "rejected"),
                            ("unknown", "unknown"),
                        ],
                        default="",
                        max_length=16,
                        verbose_name="state",
                    ),
                ),
                ("revision", models.PositiveBigIntegerField(default=0)),
                ("redaction_count", models.PositiveIntegerField(default=0)),
                ("archived_at", a2a_history.models.fields.InstantField(blank=True, null=True, verbose_name="archived")),
                ("is_pinned", models.BooleanField(default=False, verbose_name="pinned")),
                ("is_locked", models.BooleanField(default=False, verbose_name="locked")),
                ("is_held", models.BooleanField(default=False, verbose_name="legal hold")),
                (
                    "created_at",
                    a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now, verbose_name="created"),
                ),
                (
                    "updated_at",
                    a2a_history.models.fields.InstantField(
                        default=a2a_history.wire.times.now, verbose_name="last activity"
                    ),
                ),
                ("idle_since", a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now)),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=a2a_history.models.context.protect_held,
                        related_name="a2a_contexts",
                        to=settings.AUTH_USER_MODEL,
                        verbose_name="owner",
                    ),
                ),
            ],
            options={
                "verbose_name": "conversation",
                "verbose_name_plural": "conversations",
                "permissions": [
                    ("read_context", "Can read the content of conversations"),
                    ("moderate_context", "Can moderate conversations"),
                    ("erase_context", "Can delete conversations and erase their owners' data"),
                ],
                "default_permissions": ["view"],
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="StoreEntry",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("head", a2a_history.models.fields.ExactField(db_index=True, max_length=255)),
                ("key_json", models.TextField()),
                ("value_json", models.TextField()),
                ("expires_at", a2a_history.models.fields.InstantField(db_index=True, null=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Tombstone",
            fields=[
                ("digest", models.CharField(max_length=32, primary_key=True, serialize=False)),
                ("expires_at", a2a_history.models.fields.InstantField(db_index=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Calibration",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("provider", a2a_history.models.fields.ExactField(max_length=255, verbose_name="provider")),
                ("model", a2a_history.models.fields.ExactField(max_length=255, verbose_name="model")),
                (
                    "content_class",
                    models.CharField(
                        choices=[
                            ("prose", "prose"),
                            ("code", "code"),
                            ("mixed", "mixed"),
                            ("structured", "structured"),
                        ],
                        max_length=16,
                        verbose_name="content class",
                    ),
                ),
                ("ratio", models.FloatField(verbose_name="ratio")),
                ("samples", models.PositiveBigIntegerField(default=1, verbose_name="samples")),
                (
                    "updated_at",
                    a2a_history.models.fields.InstantField(
                        default=a2a_history.wire.times.now, verbose_name="last sample"
                    ),
                ),
            ],
            options={
                "verbose_name": "token calibration",
                "verbose_name_plural": "token calibrations",
                "default_permissions": ["view", "delete"],
                "base_manager_name": "objects",
                "constraints": [
                    models.UniqueConstraint(
                        fields=("provider", "model", "content_class"), name="a2a_calibration_identity"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="WindowState",
            fields=[
                (
                    "context",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="window_state",
                        serialize=False,
                        to="a2a_history.context",
                    ),
                ),
                ("strategy", a2a_history.models.fields.ExactField(blank=True, default="", max_length=255)),
                ("is_opted_out", models.BooleanField(default=False)),
                ("model", a2a_history.models.fields.ExactField(blank=True, default="", max_length=255)),
                ("tokens", models.PositiveBigIntegerField(null=True)),
                ("limit", models.PositiveBigIntegerField(null=True)),
                ("reported_tokens", models.PositiveBigIntegerField(null=True)),
                ("reported_estimate", models.PositiveBigIntegerField(null=True)),
                ("crossed", models.FloatField(default=0)),
                ("strategy_state", a2a_history.models.fields.PayloadField(default=dict)),
            ],
            options={
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Compaction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("through_seq", models.PositiveIntegerField()),
                ("summary", a2a_history.models.fields.StringField(blank=True, default="")),
                ("facts", a2a_history.models.fields.PayloadField(default=list)),
                ("layout", a2a_history.models.fields.PayloadField(default=dict)),
                (
                    "created_at",
                    a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now, verbose_name="created"),
                ),
                (
                    "context",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="compactions",
                        to="a2a_history.context",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "base_manager_name": "objects",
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
        migrations.CreateModel(
            name="Message",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("seq", models.PositiveIntegerField()),
                (
                    "kind",
                    models.CharField(
                        choices=[("message", "message"), ("artifact", "artifact")], default="message", max_length=8
                    ),
                ),
                (
                    "role",
                    models.CharField(choices=[("user", "user"), ("agent", "agent")], max_length=8, verbose_name="role"),
                ),
                ("message_id", a2a_history.models.fields.ExactField(max_length=255)),
                ("digest", models.CharField(max_length=32)),
                ("payload", a2a_history.models.fields.PayloadField()),
                ("search_text", a2a_history.models.fields.StringField(blank=True, default="")),
                ("is_partial", models.BooleanField(default=False)),
                ("version", models.PositiveIntegerField(default=0)),
                ("is_echo", models.BooleanField(default=False)),
                ("is_redacted", models.BooleanField(default=False, verbose_name="redacted")),
                (
                    "created_at",
                    a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now, verbose_name="created"),
                ),
                (
                    "context",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="messages",
                        to="a2a_history.context",
                    ),
                ),
            ],
            options={
                "verbose_name": "message",
                "verbose_name_plural": "messages",
                "default_permissions": (),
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
                    "raised_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "message",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="flags", to="a2a_history.message"
                    ),
                ),
            ],
            options={
                "verbose_name": "flag",
                "verbose_name_plural": "flags for review",
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="FileBlock",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("sha256", models.CharField(max_length=64)),
                ("position", models.PositiveIntegerField()),
                ("content", models.BinaryField()),
                (
                    "message",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="file_blocks",
                        to="a2a_history.message",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.CreateModel(
            name="Artifact",
            fields=[],
            options={
                "proxy": True,
                "default_permissions": (),
                "indexes": [],
                "constraints": [],
            },
            bases=("a2a_history.message",),
        ),
        migrations.CreateModel(
            name="StoreTie",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("key_json", models.TextField()),
                ("redaction_count", models.PositiveIntegerField(default=0)),
                ("expires_at", a2a_history.models.fields.InstantField(null=True)),
                (
                    "context",
                    models.ForeignKey(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="a2a_history.context",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Task",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("scope", a2a_history.models.fields.ExactField(max_length=255, null=True)),
                ("agent", a2a_history.models.fields.ExactField(max_length=100)),
                ("task_id", a2a_history.models.fields.ExactField(max_length=255, verbose_name="task id")),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("submitted", "submitted"),
                            ("working", "working"),
                            ("input-required", "input required"),
                            ("auth-required", "authentication required"),
                            ("completed", "completed"),
                            ("canceled", "canceled"),
                            ("failed", "failed"),
                            ("rejected", "rejected"),
                            ("unknown", "unknown"),
                        ],
                        default="submitted",
                        max_length=16,
                        verbose_name="state",
                    ),
                ),
                ("status_at", a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now)),
                ("is_dated", models.BooleanField(default=False)),
                ("status_seq", models.PositiveIntegerField(null=True)),
                ("metadata", a2a_history.models.fields.PayloadField(default=dict)),
                ("is_bare", models.BooleanField(default=False)),
                ("version", models.PositiveIntegerField(default=0)),
                ("partial_count", models.PositiveIntegerField(default=0)),
                ("replies", a2a_history.models.fields.PayloadField(default=list)),
                ("redactions", a2a_history.models.fields.PayloadField(default=list)),
                ("turn", models.PositiveIntegerField(default=0)),
                ("batches", models.PositiveIntegerField(default=0)),
                ("lease_until", a2a_history.models.fields.InstantField(db_index=True, null=True)),
                ("idempotency_key", models.CharField(blank=True, max_length=32, null=True, unique=True)),
                ("remote", a2a_history.models.fields.PayloadField(default=dict)),
                (
                    "created_at",
                    a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now, verbose_name="created"),
                ),
                (
                    "context",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="tasks", to="a2a_history.context"
                    ),
                ),
            ],
            options={
                "verbose_name": "task",
                "verbose_name_plural": "tasks",
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.AddField(
            model_name="message",
            name="task",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="messages",
                to="a2a_history.task",
            ),
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("version", models.PositiveIntegerField()),
                ("payload", a2a_history.models.fields.PayloadField()),
                ("created_at", a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now)),
                (
                    "task",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="events",
                        to="a2a_history.task",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.AddIndex(
            model_name="context",
            index=models.Index(fields=["scope", "updated_at", "id"], name="a2a_context_sidebar"),
        ),
        migrations.AddIndex(
            model_name="context",
            index=models.Index(fields=["updated_at", "id"], name="a2a_context_activity"),
        ),
        migrations.AddConstraint(
            model_name="context",
            constraint=models.UniqueConstraint(fields=("context_id", "scope", "agent"), name="a2a_context_identity"),
        ),
        migrations.AddIndex(
            model_name="flag",
            index=models.Index(fields=["status", "id"], name="a2a_flag_queue"),
        ),
        migrations.AddConstraint(
            model_name="fileblock",
            constraint=models.UniqueConstraint(fields=("sha256", "message", "position"), name="a2a_file_order"),
        ),
        migrations.AddIndex(
            model_name="task",
            index=models.Index(fields=["scope", "agent", "status_at", "id"], name="a2a_task_list"),
        ),
        migrations.AddConstraint(
            model_name="task",
            constraint=models.UniqueConstraint(fields=("task_id", "scope", "agent"), name="a2a_task_identity"),
        ),
        migrations.AddIndex(
            model_name="message",
            index=models.Index(fields=["context", "message_id"], name="a2a_message_identity"),
        ),
        migrations.AddIndex(
            model_name="message",
            index=models.Index(fields=["task", "kind", "seq"], name="a2a_message_task"),
        ),
        migrations.AddConstraint(
            model_name="message",
            constraint=models.UniqueConstraint(fields=("context", "seq"), name="a2a_message_order"),
        ),
        migrations.AddConstraint(
            model_name="event",
            constraint=models.UniqueConstraint(fields=("task", "version"), name="a2a_event_order"),
        ),
        migrations.RunPython(create_search_index, drop_search_index, hints={"model_name": "message"}),
    ]
