from django.urls import URLPattern

app_name = "a2a_history"
urlpatterns: list[URLPattern] = []
