import django.db.models.deletion
from django.db import migrations, models

import a2a_history.models.fields
import a2a_history.wire.times


class Migration(migrations.Migration):
    dependencies = [
        ("a2a_history", "0002_steps_versions_and_queues"),
    ]

    operations = [
        migrations.CreateModel(
            name="Job",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("due_at", a2a_history.models.fields.InstantField(db_index=True, null=True)),
                ("holder", models.CharField(db_default="", default="", max_length=16)),
                ("kind", models.CharField(max_length=16)),
                ("subject", models.CharField(db_index=True, max_length=32)),
                ("agent", a2a_history.models.fields.ExactField(max_length=100)),
                ("created_at", a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now)),
            ],
            options={
                "default_permissions": (),
                "base_manager_name": "objects",
            },
        ),
        migrations.AddField(
            model_name="context",
            name="last_turn",
            field=models.IntegerField(db_default=0, default=0),
        ),
        migrations.AddField(
            model_name="message",
            name="turn",
            field=models.IntegerField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="pushconfig",
            name="holder",
            field=models.CharField(db_default="", default="", max_length=16),
        ),
        migrations.AddField(
            model_name="task",
            name="is_running",
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name="task",
            name="last_turn",
            field=models.IntegerField(db_default=0, default=0),
        ),
        migrations.CreateModel(
            name="Turn",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("due_at", a2a_history.models.fields.InstantField(db_index=True, null=True)),
                ("holder", models.CharField(db_default="", default="", max_length=16)),
                ("number", models.PositiveIntegerField()),
                ("question_seq", models.PositiveIntegerField(null=True)),
                ("asker", a2a_history.models.fields.ExactField(blank=True, default="", max_length=255)),
                ("answerer", models.CharField(choices=[("agent", "Agent"), ("elsewhere", "Elsewhere")], max_length=16)),
                (
                    "outcome",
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
                    ),
                ),
                ("handover", a2a_history.models.fields.PayloadField(null=True)),
                ("created_at", a2a_history.models.fields.InstantField(default=a2a_history.wire.times.now)),
                ("ended_at", a2a_history.models.fields.InstantField(null=True)),
                (
                    "context",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="turns",
                        to="a2a_history.context",
                    ),
                ),
                (
                    "task",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="turns",
                        to="a2a_history.task",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "base_manager_name": "objects",
                "constraints": [models.UniqueConstraint(fields=("context", "number"), name="a2a_turn_identity")],
            },
        ),
    ]
