from django.contrib import admin
from django.urls import include, path

from a2a_history.admin import register

site = admin.AdminSite(name="support")
register(site)

urlpatterns = [path("back/office/", site.urls), path("api/", include("a2a_history.urls"))]
