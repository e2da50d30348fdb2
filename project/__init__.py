"""The demo site: a chat page, the APIs and the admin around a few agents."""

from project.celery import app as celery_app

__all__ = ["celery_app"]
