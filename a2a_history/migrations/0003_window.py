import django.db.models.deletion
from django.db import migrations, models

import a2a_history.models.fields
import a2a_history.wire.times


class Migration(migrations.Migration):
    dependencies = [
        ("a2a_history", "0002_stores"),
    ]

    operations = [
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
    ]
