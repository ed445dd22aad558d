"""For each operation whose result lists failed items: its request, an answer with no failure, and one with a failure."""
import json
import re

import botocore.serialize
import botocore.session

session = botocore.session.get_session()
FAILURES = re.compile("unprocessed|unsuccessful|fail|error", re.I)
READS = re.compile("Describe|List|Get|Search|Validate|Test")


def sample(shape, depth=0):
    kind = shape.type_name
    if kind == "structure":
        return {} if depth > 3 else {name: sample(member, depth + 1) for name, member in shape.members.items()}
    if kind == "list":
        return [sample(shape.member, depth)]
    if kind == "map":
        return {"key": sample(shape.value, depth)}
    return {"string": "Text", "blob": "Text", "boolean": False}.get(kind, 1)


def on_wire(name, shape):
    return shape.serialization.get("name", name)


def as_xml(name, shape, value):
    name = on_wire(name, shape)
    if shape.type_name == "list":
        if shape.serialization.get("flattened"):
            return "".join(as_xml(name, shape.member, each) for each in value)
        inner = "".join(as_xml("member", shape.member, each) for each in value)
    elif shape.type_name == "structure":
        inner = "".join(as_xml(key, shape.members[key], each) for key, each in value.items())
    else:
        inner = str(value)
    return f"<{name}>{inner}</{name}>"


def answer(service, operation, values):
    members = operation.output_shape.members
    if "json" in service.protocol:
        return json.dumps({on_wire(name, members[name]): value for name, value in values.items()})
    inner = "".join(as_xml(name, members[name], value) for name, value in values.items())
    return f"<{operation.name}Response>{inner}</{operation.name}Response>"


for service in map(session.get_service_model, session.get_available_services()):
    for operation in map(service.operation_model, service.operation_names):
        members = operation.output_shape.members if operation.output_shape else {}
        lists = {name: shape for name, shape in members.items() if shape.type_name in ("list", "map")}
        failures = {name: shape for name, shape in lists.items() if FAILURES.search(name)}
        if not failures or READS.match(operation.name):
            continue
        given = operation.input_shape
        required = {name: sample(given.members[name]) for name in given.required_members} if given else {}
        request = botocore.serialize.create_serializer(service.protocol, False).serialize_to_request(required, operation)
        successes = {name: sample(shape) for name, shape in lists.items() if name not in failures}
        none = {name: [] if shape.type_name == "list" else {} for name, shape in failures.items()}
        some = {name: sample(shape) for name, shape in failures.items()}
        print(json.dumps({
            "service": service.signing_name,
            "operation": operation.name,
            "line": f"{request['method']} localhost{request['url_path']}",
            "headers": {name: str(value) for name, value in request["headers"].items()},
            "body": f"Action={operation.name}" if isinstance(request["body"], dict) else "",
            "good": answer(service, operation, {**successes, **none}),
            "bad": answer(service, operation, {**successes, **some}),
        }))
