"""A source's answers are kept by heading, and only what is new is asked about."""

import importlib
import io
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.core.management import CommandError, call_command
from django.db import connection

from plant.files import Options
from plant.files.reading.answers import Answers
from plant.models import Line, Mapping, Order, Profile
from tests.support.imports import send
from tests.support.plant import make_line, work
from tests.support.sheets import refused

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def asked(*args, **said):
    return [(problem.option, problem.column) for problem in refused(send, *args, **said).problems]


@pytest.mark.parametrize(
    "text",
    [
        "ORDER,RECIPE,QUANTITY,RACK  QTY,DUE DATE\nB,G,100,50,2030-01-15",
        "Due date;Rack qty;Colour;Quantity;Recipe;Order\n2030-01-15;50;blue;100;G;B",
        "Week 3\nOrder,Recipe,Quantity,Rack qty,Due date,A,B,C,D,E,F\nB,G,100,50,2030-01-15",
    ],
)
def test_answers_hold_whatever_the_case_and_place_of_their_headings(text):
    line, column = make_line(), {"Rack qty": "per_load", "Due date": "wanted_by"}
    send(line, "Order,Recipe,Quantity,Rack qty,Due date\nA,G,100,50,2030-01-15", column=column)
    done = send(line, text)
    assert [(row.quantity, row.deadline, bool(row.wanted_by)) for row in done.created] == [(50, None, True)] * 2
    assert 'the profile "orders"' in done.notices[0] and Profile.objects.count() == 1


def test_another_source_is_asked_about_a_heading_that_a_profile_reads_otherwise():
    line = make_line()
    send(line, "Job,Route,Part,Due date\nOLD,G,Pin,2030-01-15")
    send(line, "Order,Recipe,Due date\nA,G,2030-01-15", column={"Due date": "wanted_by"})
    assert asked(line, "OF,Gamme,Client,Due date\nB,G,X,2030-01-15") == [("column", "Due date")]
    assert send(line, "Job,Route,Part,Due date\nC,G,Pin,2030-01-15").created[0].deadline


def test_a_column_that_may_have_been_renamed_is_asked_about():
    line = make_line()
    send(line, "Order,Recipe,Qty,K7\nA,G,100,50", column={"K7": "per_load"})
    assert asked(line, "Order,Recipe,Qty,K8\nB,G,100,50") == [("column", "K8")]
    assert '"K7" of the last file is missing' in send(line, "Order,Recipe,Qty\nB,G,100").notices[-1]


def test_strict_asks_about_anything_unknown_and_only_once():
    line, text = make_line(), "Order,Recipe,Colour,Status\n{},G,blue,Z4"
    assert len(send(line, text.format("A")).created) == 1
    assert asked(line, text.format("B"), strict=True) == [("value", "Status"), ("column", "Colour")]
    send(line, text.format("B"), strict=True, column={"Colour": "ignore"}, value={"Z4": "enter"})
    assert len(send(line, text.format("C"), strict=True).created) == 1
    assert asked(line, text.format("D").replace("Z4", "Z9")) == [("value", "Status")]


def test_rows_of_the_plants_other_line_are_skipped_with_a_note():
    line = make_line()
    Line.objects.create(code="ni", name="Nickel line")
    done = send(line, "Order,Recipe,Line,Status\nA,G,SMALL,Open\nB,watts,Nickel line,Z9\nC,G,,Open")
    assert [row.reference for row in done.created] == ["A", "C"]
    assert done.notices == ('Rows were skipped for their line: 3 ("Nickel line").',)
    assert asked(line, "Order,Recipe,Where\nD,G,small\nE,G,ni") == [("column", "Where")]


def test_two_profiles_with_the_same_headings_must_be_named():
    line, text = make_line(), "Order,Recipe,Due\n{},G,2030-01-15"
    send(line, text.format("A"), profile="shop", column={"Due": "wanted_by"})
    send(line, text.format("B"), profile="lab", column={"Due": "deadline"})
    assert asked(line, text.format("C")) == [("profile", "")]
    assert send(line, text.format("C"), profile="SHOP").created[0].wanted_by
    assert asked(line, text.format("D"), profile="shpo") == [("column", "Due")]


def test_tanklines_own_export_is_a_source_of_its_own(api):
    line = make_line()
    send(line, "reference,gamme,start\nA,G,2030-01-08", column={"start": "not_before"})
    work(line)
    Order.objects.update(priority=3)
    export = api().get("/api/v1/exports/orders/", {"line": "small"}).getvalue().decode()
    done = send(line, export, strict=True)
    assert (len(done.skipped), done.changed, Profile.objects.count()) == (1, [], 2)
    assert send(line, export.replace("\nA,", "\nB,")).created[0].priority == 3


def test_a_preview_or_a_refused_file_keeps_no_answer():
    line = make_line()
    send(line, "Order,Recipe,Go\nA,G,x", column={"Go": "part"}, preview=True)
    refused(send, line, "Order,Recipe,Go\nA,nope,x", column={"Go": "part"})
    assert not Profile.objects.exists()


def test_a_mapping_of_the_second_release_becomes_a_profile():
    line, header = make_line(), ["Ticket", "Recipe", "Due date", "Start"]
    layout = Answers(Options(), "", by_name=False).layout(None, header)
    said = {"columns": {"Ticket": "reference", "Due date": "wanted_by"}, "date_order": "month-first"}
    Mapping.objects.create(line=line, layout=layout, said=said)
    Mapping.objects.create(line=line, layout="tanks", said={"columns": {"Pos": "position_m:ft"}})
    module = importlib.import_module("plant.migrations.0015_import_profiles")
    module.mappings_to_profiles(apps, SimpleNamespace(connection=connection))
    assert [mapping.layout for mapping in Mapping.objects.all()] == ["tanks"]
    for text in ("DUE DATE,Recipe,Ticket,Colour\n02/03/2030,G,A,x", ",".join(header) + "\nB,G,02/03/2030,"):
        assert send(line, text).created[0].wanted_by.month == 2
    assert Profile.objects.get().name == "mapping 1"


def test_a_profile_is_seen_edited_and_deleted_through_the_api(api):
    line, client, text = make_line(), api("operator"), "Order,Recipe,Go,State\n{},G,x,Open"
    send(line, text.format("A"), column={"Go": "part"})
    (found,) = client.get("/api/v1/imports/profiles/", {"line": "small"}).json()["results"]
    assert (found["name"], found["columns"]) == ("orders", {"Go": "part"})
    url = f"/api/v1/imports/profiles/{found['id']}/"
    for wrong in ({"columns": {"Go": "prat"}}, {"values": {"status": {"Open": "no"}}}, {"values": {"part": {}}}):
        assert client.patch(url, wrong).status_code == 400
    client.patch(url, {"name": "erp", "columns": {"go": "Customer"}, "values": {"status": {"Z": "skip"}}})
    assert [row.customer for row in send(line, text.format("B") + "\nC,G,x,Z", profile="erp").created] == ["x"]
    assert client.delete(url).status_code == 204
    assert (len(send(line, text.format("A")).skipped), Order.objects.count()) == (1, 2)


def test_the_commands_name_show_and_delete_a_profile(tmp_path):
    make_line()
    (path := tmp_path / "o.csv").write_text("Order,Recipe,Go,Status\nA,G,x,Open\nB,G,x,Z")

    def run(*args):
        call_command(*args, stdout=(out := io.StringIO()), stderr=io.StringIO())
        return out.getvalue()

    with pytest.raises(CommandError, match='--value "VALUE=enter"'):
        run("import_orders", "small", path)
    run("import_orders", "small", path, "--profile=erp", "--column=Go=part", "--value=Z=skip", "--strict")
    assert run("import_profiles", "small", "ERP", "--rename=sap") == "sap\n  column Go = part\n  status Z = skip\n"
    run("import_profiles", "small", "sap", "--delete")
    assert "no import profile" in run("import_profiles", "small")
