from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

from a2a_history.models import search_index


def create(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    search_index.create(schema_editor.connection)


def drop(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    search_index.drop(schema_editor.connection)


class Migration(migrations.Migration):
    dependencies = [("a2a_history", "0004_moderation")]

    operations = [migrations.RunPython(create, drop, hints={"model_name": "message"})]
