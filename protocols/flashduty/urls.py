from protocols.flashduty import audit, members, roles, teams  # noqa: F401 (each declares its operations)
from protocols.flashduty.operations import ROUTES

urlpatterns = ROUTES
