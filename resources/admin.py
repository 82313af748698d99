"""Django finds the admins here. Each kind keeps its own in its package."""

from resources.base.admin import ResourceAdmin
from resources.calendars.admin import CalendarAdmin
from resources.channels.admin import ChannelAdmin
from resources.integrations.admin import IntegrationAdmin
from resources.mappings.admin import MappingAdmin
from resources.packages import defined
from resources.schedules.admin import ScheduleAdmin
from resources.templating.admin import TemplateAdmin

ADMINS = defined("admin", ResourceAdmin)

__all__ = ["CalendarAdmin", "ChannelAdmin", "IntegrationAdmin", "MappingAdmin", "ScheduleAdmin", "TemplateAdmin"]
