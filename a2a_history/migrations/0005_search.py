from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("a2a_history", "0004_moderation")]

    operations = []
