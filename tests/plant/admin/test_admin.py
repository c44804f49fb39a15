import re

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.urls import reverse

from plant.models import Booking, Change, Gamme, Line, Outage, Plant
from plant.roles import role_of
from plant.services import accounts, imports, setup
from plant.services.reports import exports
from tests.support.plant import at, book, make_line
from tests.support.sheets import TWO_RAILS, line_in

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def submit(client, url, **changes):
    """Sends a form back as a browser would, with some fields changed. A key's `__` stands for `-`."""
    context = client.get(url).context
    forms = [context["adminform"].form]
    for inline in context["inline_admin_formsets"]:
        forms += [inline.formset.management_form, *inline.formset.forms]
    data = {field.html_name: field.value() for form in forms for field in form}
    data |= {key.replace("__", "-"): value for key, value in changes.items()}
    return client.post(url, {key: value for key, value in data.items() if value is not None and value is not False})


def row(prefix, index, **values):
    return {f"{prefix}__TOTAL_FORMS": index + 1} | {f"{prefix}__{index}__{key}": value for key, value in values.items()}


def change_url(obj):
    return reverse(f"admin:{obj._meta.app_label}_{obj._meta.model_name}_change", args=[obj.pk])


def saved(response):
    assert response.status_code == 302, response.context["errors"]


def test_a_line_is_set_up_from_nothing_and_books_an_order(signed_in):
    client = signed_in()
    baths = row("baths", 0, code="etch")
    saved(submit(client, "/admin/plant/line/add/", code="new", time_zone="europe/paris", lead_ms="0", **baths))
    line = Line.objects.get()
    bath = line.baths.get().pk
    hours = row("shifts", 0, weekday=0, from_minute="8:00", to_minute="24:00")
    closure = row("closures", 0, start="2030-01-07 08:00", end="2030-01-07 09:00")
    saved(submit(client, change_url(line), **row("tanks", 0, code="T1", bath=bath), **hours, **closure))
    url = client.get("/admin/plant/gamme/add/").url
    first = row("steps", 0, bath=bath, min_ms="90", max_ms="1:45")
    second = row("steps", 1, bath=bath, min_ms="5 min", drip_ms="0")
    saved(submit(client, url, line=line.pk, code="G", **first | second))
    steps = Gamme.objects.get().revision.steps
    assert [(step["min_ms"], step["max_ms"]) for step in steps] == [(90_000, 105_000), (300_000, None)]
    assert book(line).plan.start_ms == at("08:00").timestamp() * 1000  # 09:00 in Paris


def test_saving_pages_unchanged_changes_nothing(signed_in):
    line = make_line(hoists=[(0, 20)], steps=[("A", 1.50105, None)], time_zone="Europe/Paris")
    repeated_hour = {"start": at("2030-10-27T01:30"), "end": at("2030-10-28T00:00:01.250")}
    outage, _ = setup.add_outage(tank=line.tanks.first(), actor="test", **repeated_hour)
    setup.add_closure(line=line, actor="test", **repeated_hour)
    for obj in (line, line.gammes.get(), outage):
        saved(submit(signed_in(), change_url(obj)))
    assert not Change.objects.filter(actor="supervisor").exists()
    assert Outage.objects.values("start", "end").get() == repeated_hour


def test_a_step_is_inserted_and_one_removed_in_one_revision(signed_in):
    line = make_line()
    added = row("steps", 2, number=1, bath=line.baths.get(code="B").pk, min_ms="1 min", drip_ms="0")
    saved(submit(signed_in(), change_url(line.gammes.get()), steps__1__DELETE="on", **added))
    revision = line.gammes.get().revision
    assert (revision.number, revision.created_by) == (2, "supervisor")
    assert [(step["bath"], step["min_ms"]) for step in revision.steps] == [("B", 60_000), ("A", 600_000)]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"steps__0__min_ms": "soon"}, "soon"),
        ({"steps__0__max_ms": "1 min"}, "below the least"),
        ({"steps__0__min_ms": "0"}, "step 1"),
        ({"name": "a\x07"}, "U+0007"),
    ],
)
def test_a_faulty_gamme_is_shown_again_with_its_cause(signed_in, changes, cause):
    gamme = make_line().gammes.get()
    response = submit(signed_in(), change_url(gamme), **changes)
    assert cause.lower() in str(response.context["errors"]).lower()
    assert gamme.revisions.count() == 1 and gamme.steps.first().min_ms == 600_000


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"speed_m_s": 2}, "WO-1"),
        ({"speed_m_s": -1}, "speed"),
        ({"time_zone": "Paris"}, "time zone"),
        ({"tanks__0__position_m": "nan"}, "number"),
        (row("tanks", 3, code="A1"), "required"),
        (row("baths", 2, code="A"), "code"),
    ],
)
def test_a_faulty_line_is_shown_again_with_its_cause(signed_in, changes, cause):
    line = make_line(hoists=[(0, 20)])
    book(line)
    response = submit(signed_in(), change_url(line), name="Typed", **changes)
    assert cause in str(response.context["errors"]) and 'value="Typed"' in response.text
    assert Line.objects.get().name == ""


def test_a_gamme_code_is_used_once(signed_in):
    line = make_line()
    step = row("steps", 0, bath=line.baths.first().pk, min_ms="90")
    response = submit(signed_in(), f"/admin/plant/gamme/add/?line={line.pk}", line=line.pk, code="G", **step)
    assert "already used" in response.text


def test_an_outage_over_a_booking_asks_first(signed_in):
    line, client = make_line(time_zone="Europe/Berlin"), signed_in()
    order = book(line, not_before=at("08:00"))
    url, outage = "/admin/plant/outage/add/", {"tank": line.tanks.first().pk, "start": "2030-01-07 09:00"}
    assert "skips" in submit(client, url, **outage | {"start": "2030-03-31 02:30"}).text
    asked = submit(client, url, **outage)
    assert "WO-1" in asked.text and 'name="confirm"' in asked.text and not Outage.objects.exists()
    saved(submit(client, url, **outage, confirm="on"))
    order.refresh_from_db()
    assert (Outage.objects.get().start, "A1" in order.conflict) == (at("08:00"), True)


@pytest.mark.parametrize("role", ["viewer", "supervisor"])
def test_every_page_opens_and_nothing_can_be_deleted(signed_in, role):
    line, client = make_line(hoists=[(0, 20)]), signed_in(role)
    book(line)
    setup.add_outage(tank=line.tanks.last(), actor="test")
    Plant.objects.create(name="Works")
    for model, model_admin in admin.site._registry.items():
        if model_admin.read_role != "viewer":
            continue
        url = change_url(model.objects.first())
        assert client.get(url.rsplit("/", 3)[0] + "/").status_code == client.get(url, follow=True).status_code == 200
        assert (
            client.post(
                url.replace("change/", "delete/").replace("plant/delete/", "plant/change/"), {"post": "yes"}
            ).status_code
            == 403
        )
    assert client.post(change_url(Booking.objects.first()), {"step": 5}).status_code == 403


def test_a_viewer_reads_durations_but_cannot_save_or_see_accounts(signed_in):
    gamme, client = make_line().gammes.get(), signed_in("viewer")
    page = client.get(change_url(gamme)).text
    assert "10 min" in page and not re.search(r"\b600000\b", page)
    assert "1 min" in client.get(change_url(make_line("led", lead_ms=60_000))).text
    assert client.post(change_url(gamme), {"name": "x"}).status_code == 403
    assert client.get("/admin/auth/user/").status_code == client.get("/admin/plant/token/").status_code == 403


def test_an_account_gets_a_role_and_a_token_shown_once_then_revoked(signed_in):
    client = signed_in()
    saved(submit(client, "/admin/auth/user/add/", username="erp", role="operator", usable_password="false"))
    user = User.objects.get(username="erp")
    assert role_of(user) == "operator"
    assert "role is lower" in submit(client, "/admin/plant/token/add/", user=user.pk, role="supervisor").text
    secret = re.search(r"tl_[\w-]{40,}", submit(client, "/admin/plant/token/add/", user=user.pk, role="operator").text)[
        0
    ]
    token = accounts.find_token(secret)
    assert secret not in client.get("/admin/plant/token/").text
    client.post("/admin/plant/token/", {"action": "revoke", "_selected_action": token.pk})
    assert accounts.find_token(secret) is None


def test_the_last_supervisor_cannot_step_down(signed_in):
    accounts.create_first_supervisor()
    response = submit(signed_in(), change_url(User.objects.get()), role="viewer")
    assert "only supervisor" in response.text


def test_a_new_line_has_the_usual_tolerance_with_or_without_hoists_until_one_is_typed(signed_in):
    client = signed_in()
    saved(submit(client, "/admin/plant/line/add/", code="new", **row("baths", 0, code="etch")))
    line, tolerances = Line.objects.get(), []
    for changes in ({}, {"speed_m_s": 1, **row("hoists", 0, code="H1", rank=1)}, {"tolerance_ms": "0"}):
        saved(submit(client, change_url(line), **changes))
        tolerances.append(line.layouts.latest("id").data["tolerance_ms"])
    assert tolerances == [20_000, 3000, 0]
    assert "The line has no tolerance" in client.get("/admin/plant/line/").text


def test_rails_shuttles_and_a_steps_further_columns_are_edited(signed_in):
    line, client = imports.import_line(source=line_in(TWO_RAILS), actor="test").line, signed_in()
    brass = line.gammes.get(code="brass")
    for obj in (line, brass, line.gammes.get(code="steel")):
        saved(submit(client, change_url(obj)))
    assert not Change.objects.filter(actor="supervisor").exists()
    for obj, changes, named in (
        (line, {"tanks__4__crossing_ms": ""}, "A shuttle needs all three"),
        (line, {"hoists__0__rail": "C"}, "is on rail A, where there is no hoist"),
        (line, {"carriers": 0}, "number of carriers"),
        (brass, {"steps__4__tanks": "B4, B7"}, "There is no tank &quot;B7&quot;"),
        (brass, {"steps__4__target_ms": "1 min"}, "target soak in nickel (1 min) is shorter than the least"),
    ):
        assert named in submit(client, change_url(obj), **changes).text
    saved(
        submit(
            client, change_url(brass), steps__4__tanks="b5 b4", steps__4__target_ms="9 min", steps__2__hoist_stays="on"
        )
    )
    steps = Gamme.objects.get(pk=brass.pk).revision.solver_steps
    assert (steps[4].tanks, steps[4].target_ms, steps[2].hoist_stays) == (("B5", "B4"), 540_000, True)


def test_unticking_critical_makes_a_revision_that_the_history_and_the_api_show(signed_in, api):
    gamme = make_line().gammes.get()
    saved(submit(signed_in(), change_url(gamme), steps__1__critical=False))
    assert Change.objects.get(actor="supervisor").after == (
        "revision 2: A 10 min – 12 min; B 20 min – 25 min, not critical"
    )
    assert [step["critical"] for step in api().get(f"/api/v1/gammes/{gamme.pk}/").json()["steps"]] == [True, False]


def test_a_revision_stored_without_critical_is_critical_and_stays_current(signed_in):
    gamme = make_line().gammes.get()
    steps = [{key: value for key, value in step.items() if key != "critical"} for step in gamme.revision.steps]
    gamme.revision = old = gamme.revisions.create(number=2, steps=steps)
    gamme.save()
    assert [step.critical for step in old.solver_steps] == [True, True]
    saved(submit(signed_in(), change_url(gamme)))
    imports.import_line(source=exports.line_file(gamme.line), actor="test")
    assert Gamme.objects.get().revision == old


def test_no_page_speaks_of_what_tankline_does_not_have(signed_in):
    client = signed_in()
    user = User.objects.get()
    pages = [client.get(url) for url in ("/admin/auth/user/add/", f"/admin/auth/user/{user.pk}/password/")]
    pages.append(client.post("/admin/plant/line/add/", {"code": "a b"}))
    assert "Letters without accents" in pages[-1].text
    assert '<option value="Europe/Paris">Paris</option>' in pages[-1].text
    assert [word for page in pages for word in ("“slug”", "Single Sign-On", "LDAP") if word in page.text] == []
