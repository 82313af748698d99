from governance.requests.models import AccessRequest
from governance.reviews.models import Review, ReviewItem
from governance.standing.models import StandingApproval

__all__ = ["AccessRequest", "Review", "ReviewItem", "StandingApproval"]
