from jsonschema import Draft202012Validator

from tests.support.pages import busy_line


def test_the_apis_answers_fit_its_schema(db, clock, api):
    line, client = busy_line(), api("viewer")
    schema = with_nulls(client.get("/api/v1/schema/", headers={"Accept": "application/json"}).json())
    orders = list(line.orders.order_by("id"))
    asked = [
        ("lines/{code}/board/", "lines/busy/board/", 200),
        ("lines/{code}/report/", "lines/busy/report/?start=2030-01-07&end=2030-01-08", 200),
        ("lines/{code}/report/", "lines/busy/report/?start=2031-01-07&end=2031-01-18", 200),
        ("lines/{code}/hoist-paths/", "lines/busy/hoist-paths/", 200),
        ("lines/{code}/hoist-paths/", "lines/busy/hoist-paths/?end=2030-02-01", 400),
        ("lines/{code}/board/", "lines/none/board/", 404),
        ("orders/{id}/why/", f"orders/{orders[2].pk}/why/", 200),
        ("orders/{id}/why/", f"orders/{orders[-1].pk}/why/", 409),
    ]
    for path, url, status in asked:
        response = client.get(f"/api/v1/{url}")
        assert response.status_code == status, url
        shape = schema["paths"][f"/api/v1/{path}"]["get"]["responses"][str(status)]["content"]["application/json"]
        Draft202012Validator(shape["schema"] | {"components": schema["components"]}).validate(response.json())


def with_nulls(node):
    """OpenAPI 3.0's `nullable`, in JSON Schema's words."""
    if isinstance(node, list):
        return [with_nulls(item) for item in node]
    if not isinstance(node, dict):
        return node
    plain = {key: with_nulls(value) for key, value in node.items()}
    return {"anyOf": [plain, {"type": "null"}]} if node.get("nullable") is True else plain
