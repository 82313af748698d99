from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("teams", "0005_seat_terms")]

    operations = [
        migrations.AlterField(
            "seat", "group", models.ForeignKey("auth.Group", models.CASCADE, related_name="seats", db_index=False)
        ),
    ]
