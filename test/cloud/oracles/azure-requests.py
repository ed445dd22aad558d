"""Prints, as JSON lines, the request that Azure's SDK for Python builds for every operation of some data planes.

Nothing is sent. Each string that a caller would choose is "walrus".
"""

import importlib
import inspect
import json
import pkgutil
import re

PACKAGES = {
    "keyvault": [
        "azure.keyvault.secrets._generated.v7_3",
        "azure.keyvault.keys._generated.v7_3",
        "azure.keyvault.certificates._generated.v7_3",
        "azure.keyvault.administration._generated.v7_4_preview_1",
    ],
    "queue": ["azure.storage.queue._generated"],
    "file": ["azure.storage.fileshare._generated"],
    "dfs": ["azure.storage.filedatalake._generated"],
    "table": ["azure.data.tables._generated"],
}
# The storage libraries give their builders the URL of what the operation is about.
URLS = {
    "queue": "/walrus",
    "messages": "/walrus",
    "message_id": "/walrus",
    "share": "/walrus",
    "directory": "/walrus/walrus",
    "file": "/walrus/walrus/walrus",
    "file_system": "/walrus",
    "path": "/walrus/walrus/walrus",
}
VALUES = {"int": 1, "bool": True, "List": [], "IO": b""}


def value(parameter):
    return next((each for kind, each in VALUES.items() if re.search(rf"\b{kind}\b", str(parameter.annotation))), "walrus")


for service, packages in PACKAGES.items():
    for package in packages:
        operations = importlib.import_module(f"{package}.operations")
        for module in pkgutil.iter_modules(operations.__path__):
            group = module.name.strip("_").removesuffix("_operations")
            functions = vars(importlib.import_module(f"{package}.operations.{module.name}"))
            for name, build in functions.items():
                if not re.fullmatch(r"build_\w+_request", name):
                    continue
                required = [
                    each
                    for each in inspect.signature(build).parameters.values()
                    if each.default is each.empty and each.kind is not each.VAR_KEYWORD
                ]
                arguments = {each.name: value(each) for each in required}
                # Older builders take their required arguments from **kwargs.
                arguments |= {key: "walrus" for key in re.findall(r"kwargs\.pop\(['\"](\w+)['\"]\)", inspect.getsource(build))}
                if "url" in arguments:
                    arguments["url"] = URLS.get(group, "")
                request = build(**arguments)
                line = {
                    "service": service,
                    "operation": f"{group}.{name[6:-8]}",
                    "method": request.method,
                    "target": "/" + request.url.lstrip("/"),
                    "headers": dict(request.headers),
                }
                print(json.dumps(line))
