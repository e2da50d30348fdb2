"""Filters for the admin's pages."""

import contextlib
from datetime import datetime

from django import template
from django.utils import formats, timezone
from django.utils.html import format_html

register = template.Library()


@register.filter
def when(instant: datetime) -> str:
    """An instant in the current time zone, which Django's own filters leave in UTC when `USE_TZ` is off."""
    with contextlib.suppress(OverflowError):  # The first and last day of the calendar.
        instant = timezone.localtime(instant)
    text = formats.date_format(instant, "DATETIME_FORMAT")
    return format_html('<time datetime="{0}" title="{0}">{1}</time>', instant.isoformat(timespec="seconds"), text)
