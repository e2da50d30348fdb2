from django.contrib import admin
from django.urls import include, path

version_2 = [path("chat/", include("a2a_history.urls", namespace="chat"))]

urlpatterns = [path("admin/", admin.site.urls), path("v2/", include((version_2, "v2")))]
