from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("a2a_history", "0001_initial")]

    operations = []
