"""Import profiles: how each source's orders files are read."""

from typing import Any

from django.urls import include, path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from plant import limits
from plant.api.base import Query, Resource, read
from plant.api.fields import Input, Instant, LineCode, Text
from plant.models import Profile
from plant.roles import Role
from plant.services import imports
from plant.values.times import DATE_ORDERS


class ProfileQuery(Query):
    line = LineCode(required=False)


class ProfileInput(Input):
    name = Text(required=False)
    columns = serializers.DictField(
        child=Text(limits.NAME), required=False, help_text="Heading: FIELD[:UNIT] or ignore."
    )
    values = serializers.DictField(
        child=serializers.DictField(child=Text()),
        required=False,
        help_text="For `status`, `line` and `priority`, each value's answer: enter, skip or a priority.",
    )
    date_order = serializers.ChoiceField(DATE_ORDERS, required=False, allow_blank=True)


class ProfileSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="line.code")
    name = serializers.CharField()
    columns = serializers.DictField(child=serializers.CharField())
    values = serializers.DictField(child=serializers.DictField(child=serializers.CharField()))
    date_order = serializers.CharField(allow_blank=True)
    headings = serializers.ListField(child=serializers.CharField(), help_text="Those of its last file.")
    used_at = Instant()


class ProfileViewSet(Resource):
    """Import profiles. An import of orders makes one for each new source."""

    queryset = Profile.objects.select_related("line")
    serializer_class = ProfileSerializer
    query_class = ProfileQuery
    write_role = Role.OPERATOR

    @extend_schema(request=ProfileInput)
    def partial_update(self, request: Request, pk: str) -> Response:
        """Replaces each key that is sent. A heading or a value that is left out of it loses its answer."""
        profile = imports.edit_profile(profile=self.get_object(), **read(ProfileInput, request.data))
        return Response(ProfileSerializer(profile).data)

    def destroy(self, request: Request, pk: str) -> Response:
        """Deletes the profile. Its orders stay as they are."""
        imports.delete_profile(profile=self.get_object())
        return Response(status=204)


router = SimpleRouter()
router.register("imports/profiles", ProfileViewSet, basename="api-profiles")
urlpatterns = [path("", include(router.urls))]
