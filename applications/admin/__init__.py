from applications.admin.applications import ApplicationAdmin
from applications.admin.objects import ObjectAdmin

__all__ = ["ApplicationAdmin", "ObjectAdmin"]
