from django.urls import path

from tests.support import doc_blocks

guide = {}
exec(next(block for block in doc_blocks("docs/admin.md") if "AdminSite" in block), guide)

urlpatterns = [path("back/office/", guide["site"].urls)]
