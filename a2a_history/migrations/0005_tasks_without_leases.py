from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("a2a_history", "0004_infer_turns")]
    operations = [migrations.RemoveField("task", name) for name in ("handover", "lease_until", "queued_at")]
