"""Batches that partly fail, and Key Vault's challenge. Prints what the SDKs made of each. Argument: the origin's URL."""

import json
import sys
import types

import boto3
from azure.core.credentials import AccessToken
from azure.keyvault.secrets import SecretClient

url = sys.argv[1]
session = boto3.Session("TESTKEY", "secret", region_name="eu-west-1")
dynamodb, sqs, kinesis, s3 = (session.client(name, endpoint_url=url) for name in ["dynamodb", "sqs", "kinesis", "s3"])
items = {"orders": [{"PutRequest": {"Item": {"id": {"S": "1"}}}}]}
credential = types.SimpleNamespace(get_token=lambda *scopes, **options: AccessToken("token", 2**32))

print(json.dumps([
    len(dynamodb.batch_write_item(RequestItems=items)["UnprocessedItems"]),
    sqs.send_message_batch(QueueUrl=url, Entries=[{"Id": "1", "MessageBody": "a"}])["Failed"][0]["Code"],
    kinesis.put_records(StreamName="s", Records=[{"Data": b"a", "PartitionKey": "a"}])["Records"][0]["ErrorCode"],
    s3.delete_objects(Bucket="photos", Delete={"Objects": [{"Key": "a"}]})["Errors"][0]["Code"],
    SecretClient(url, credential, verify_challenge_resource=False).get_secret("a").value,
]))
