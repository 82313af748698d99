from typing import Any

from django_filters.rest_framework import DjangoFilterBackend
from rest_framework.request import Request


class FieldFilter(DjangoFilterBackend):  # type: ignore[misc]
    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        """Building the filters' form would take a tenth of the time of a page that asks for none."""
        if request.query_params.keys() <= {"cursor", "limit"}:
            return queryset
        return super().filter_queryset(request, queryset, view)
