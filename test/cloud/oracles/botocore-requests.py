"""Prints, as JSON lines, the signed request that botocore makes for every operation of every service.

Arguments add variants, as SERVICE,ADDRESSING_STYLE[,ENDPOINT]. Nothing is sent: each request is taken before it leaves.
"""

import datetime
import gc
import json
import sys
from types import SimpleNamespace

import botocore.session
from botocore.config import Config
from botocore.discovery import block_endpoint_discovery_required_operations
from botocore.tokens import FrozenAuthToken

SCALARS = {"integer": 1, "long": 1, "float": 1.0, "double": 1.0, "boolean": True, "blob": b"x"}
# botocore reads these itself, so they must be well formed.
STRINGS = {
    "Bucket": "my-bucket",
    "Key": "some dir/file.txt",
    "CopySource": "other-bucket/key",
    "AccountId": "123456789012",
    "PredictEndpoint": "https://realtime.machinelearning.us-east-1.amazonaws.com",
}


class Taken(Exception):
    pass


def take(request, **_):
    raise Taken(request)


def value(name, shape, depth):
    kind = shape.type_name
    if kind == "structure":
        return {} if shape.is_document_type or depth > 4 else members(shape, shape.required_members, depth + 1)
    if kind == "list":
        return [value(name, shape.member, depth)]
    if kind == "map":
        return {"key": value(name, shape.value, depth)}
    if kind == "timestamp":
        return datetime.datetime(2026, 1, 1)
    if kind == "string":
        return STRINGS.get(name) or (shape.enum or ["example"])[0]
    return SCALARS[kind]


def members(shape, names, depth=0):
    return {name: value(name, shape.members[name], depth) for name in names}


def inputs(model):
    """The required members; then, if that differs, those and all that go in the query or the headers."""
    shape = model.input_shape
    if shape is None:
        return [{}]
    required = list(shape.required_members)
    outside = [name for name, member in shape.members.items() if "location" in member.serialization]
    optional = [name for name in outside if name not in required]
    return [members(shape, required)] + ([members(shape, required + optional)] if optional else [])


def text(content):
    return content.decode("latin1") if isinstance(content, bytes) else content


# The models are millions of objects that stay, and each collection would visit them.
gc.set_threshold(200_000)
session = botocore.session.get_session()
# CodeCatalyst takes a bearer token in place of a signature.
session.get_auth_token = lambda: SimpleNamespace(get_frozen_token=lambda: FrozenAuthToken("test-token"))
for argument in session.get_available_services() + sys.argv[1:]:
    service, style, endpoint = (argument.split(",") + [None, None])[:3]
    config = Config(parameter_validation=False, endpoint_discovery_enabled=False, s3={"addressing_style": style} if style else None)
    client = session.create_client(
        service,
        "eu-west-1",
        endpoint_url=endpoint,
        aws_access_key_id="TESTKEY",
        aws_secret_access_key="test-secret",
        config=config,
    )
    client.meta.events.register("before-send", take)
    # Timestream would first ask where its endpoint is.
    client.meta.events.unregister("before-parameter-build", block_endpoint_discovery_required_operations)
    for method, operation in client.meta.method_to_api_mapping.items():
        # botocore takes away the methods that stream both ways.
        if not hasattr(client, method):
            continue
        for params in inputs(client.meta.service_model.operation_model(operation)):
            try:
                getattr(client, method)(**params)
            except Taken as taken:
                request = taken.args[0]
                line = {
                    "group": argument,
                    "service": client.meta.service_model.signing_name,
                    "protocol": client.meta.service_model.protocol,
                    "operation": operation,
                    "method": request.method,
                    "url": request.url,
                    "headers": {name: text(content) for name, content in request.headers.items()},
                    "body": text(request.body) if isinstance(request.body, (str, bytes)) else "",
                }
                print(json.dumps(line))
