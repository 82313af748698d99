"""Django finds the admins here."""

from governance.standing.admin import StandingApprovalAdmin

__all__ = ["StandingApprovalAdmin"]
