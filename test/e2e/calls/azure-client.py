"""Fetches a blob's properties, which takes retries, and then polls them. Argument: the origin's URL."""

import sys

from azure.storage.blob import BlobClient, LinearRetry

retry = LinearRetry(backoff=0.05, random_jitter_range=0)
blob = BlobClient(f"{sys.argv[1]}/account", "photos", "flaky", retry_policy=retry)
for _ in range(3):
    blob.get_blob_properties()
