"""Calls Azure's data planes with the SDK's own clients. The origin answers 404 to all but sign-in, which is enough."""

from contextlib import suppress

from azure.core.exceptions import HttpResponseError
from azure.cosmos.cosmos_client import CosmosClient
from azure.cosmos.errors import HTTPFailure
from azure.data.tables import TableClient
from azure.identity import ClientSecretCredential
from azure.keyvault.keys import KeyClient
from azure.keyvault.secrets import SecretClient
from azure.servicebus.management import ServiceBusAdministrationClient
from azure.storage.filedatalake import DataLakeFileClient
from azure.storage.fileshare import ShareFileClient
from azure.storage.queue import QueueClient

SIGNED = "?sv=2021-08-06&sig=x"
credential = ClientSecretCredential("walrus", "client", "secret")
secrets = SecretClient("https://a.vault.azure.net", credential)
keys = KeyClient("https://a.vault.azure.net", credential)
queue = QueueClient.from_queue_url(f"https://a.queue.core.windows.net/walrus{SIGNED}")
table = TableClient.from_table_url(f"https://a.table.core.windows.net/walrus{SIGNED}")
file = ShareFileClient.from_file_url(f"https://a.file.core.windows.net/walrus/dir/walrus{SIGNED}")
lake = DataLakeFileClient(f"https://a.dfs.core.windows.net{SIGNED}", "walrus", "dir/walrus")
bus = ServiceBusAdministrationClient.from_connection_string(
    "Endpoint=sb://a.servicebus.windows.net/;SharedAccessKeyName=name;SharedAccessKey=a2V5"
)
cosmos = CosmosClient("https://a.documents.azure.com", {"masterKey": "a2V5"})
container = "dbs/walrus/colls/walrus"
partition = {"partitionKey": "walrus"}

for call in [
    lambda: credential.get_token("https://vault.azure.net/.default"),
    lambda: secrets.get_secret("walrus"),
    lambda: list(secrets.list_properties_of_secret_versions("walrus")),
    lambda: keys.create_rsa_key("walrus"),
    lambda: queue.send_message("hello"),
    lambda: queue.peek_messages(),
    lambda: queue.delete_message("walrus", "receipt"),
    lambda: table.get_entity("walrus/a", "walrus"),
    lambda: table.upsert_entity({"PartitionKey": "walrus", "RowKey": "walrus"}),
    lambda: list(table.query_entities("a eq 1")),
    lambda: file.create_file(1),
    lambda: file.upload_range(b"x", 0, 1),
    lambda: lake.append_data(b"x", 0),
    lambda: lake.rename_file("walrus/other"),
    lambda: list(bus.list_queues()),
    lambda: bus.get_rule("walrus", "walrus", "walrus"),
    lambda: cosmos.ReadItem(f"{container}/docs/walrus", partition),
    lambda: cosmos.UpsertItem(container, {"id": "walrus"}, partition),
    lambda: list(cosmos.QueryItems(container, "SELECT * FROM c", partition)),
]:
    with suppress(HttpResponseError, HTTPFailure):
        call()
