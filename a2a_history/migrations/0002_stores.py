import django.db.models.deletion
from django.db import migrations, models

import a2a_history.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("a2a_history", "0001_initial"),
    ]

    operations = [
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
            name="StoreTie",
            fields=[
                ("digest", models.CharField(max_length=64, primary_key=True, serialize=False)),
                ("key_json", models.TextField()),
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
                ("redaction_count", models.PositiveIntegerField(default=0)),
                ("expires_at", a2a_history.models.fields.InstantField(null=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
