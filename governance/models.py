from governance.requests.models import AccessRequest
from governance.standing.models import StandingApproval

__all__ = ["AccessRequest", "StandingApproval"]
