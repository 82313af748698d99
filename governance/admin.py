"""Django finds the admins here."""

from governance.reviews.admin import ReviewAdmin
from governance.standing.admin import StandingApprovalAdmin

__all__ = ["ReviewAdmin", "StandingApprovalAdmin"]
