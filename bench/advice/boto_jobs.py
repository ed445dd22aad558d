"""python3 boto_jobs.py JOB: the jobs that use boto3. `seed` fills the bucket that all the jobs share."""
import io
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import boto3
from botocore.config import Config

CONFIG = Config(max_pool_connections=16, retries={"max_attempts": 10}, s3={"addressing_style": "path"})
KB, MB = 1024, 1024**2


def client(service="s3"):
    return boto3.client(service, endpoint_url=os.environ["ENDPOINT"], config=CONFIG)


s3 = client()


def each(work, items, threads):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def get(key, using=s3, **more):
    return using.get_object(Bucket="lake", Key=key, **more)["Body"].read()


def put(key, size):
    s3.put_object(Bucket="lake", Key=key, Body=os.urandom(size))


def compute(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        pass


def listed(prefix, **more):
    pages = s3.get_paginator("list_objects_v2").paginate(Bucket="lake", Prefix=prefix, **more)
    return [item["Key"] for page in pages for item in page.get("Contents", [])]


PHOTOS = [f"photos/{n}.jpg" for n in range(100)]
EVENTS = [f"events/day={n % 120}/{n}.json" for n in range(600)]
COMMITS = [f"table/_delta_log/{n:020}.json" for n in range(80)]
CHECKPOINT = f"table/_delta_log/{76:020}.checkpoint.parquet"
OLD = [f"old/{n}" for n in range(300)]


def seed():
    s3.create_bucket(Bucket="lake")
    sizes = {"model.bin": 2 * MB, "archive.bin": 48 * MB, "events.jsonl": 600 * KB, CHECKPOINT: 40 * KB}
    sizes |= dict.fromkeys(PHOTOS, 100 * KB) | dict.fromkeys(EVENTS + COMMITS, KB)
    each(lambda item: put(*item), sizes.items(), 8)


def seed_old():
    each(lambda key: put(key, 10), OLD, 8)


def reload_model(mended):
    model = None
    for _ in range(15):
        if not (mended and model):
            model = get("model.bin")
        compute(0.15)


def epochs(mended):
    for epoch in range(5):
        if epoch == 0 or not mended:
            each(get, PHOTOS[:40], 4)
        compute(0.1)


def records(mended):
    if mended:
        get("archive.bin", Range=f"bytes=0-{80 * 8 * KB}")
    else:
        for n in range(80):
            get("archive.bin", Range=f"bytes={n * 8 * KB}-{n * 8 * KB + 4 * KB}")


def events(mended):
    each(get, ["events.jsonl"] if mended else EVENTS, 8)


def table_log(mended):
    for key in [CHECKPOINT, *COMMITS[77:]] if mended else COMMITS:
        get(key)


def check_then_read(mended):
    def read(key):
        if not mended:
            s3.head_object(Bucket="lake", Key=key)
        get(key)

    each(read, PHOTOS, 4)


def exists(mended):
    for prefix in ["photos/"] if mended else PHOTOS[:80]:
        listed(prefix)


def delete(mended):
    if mended:
        s3.delete_objects(Bucket="lake", Delete={"Objects": [{"Key": key} for key in OLD[:80]]})
    else:
        for key in OLD[:80]:
            s3.delete_object(Bucket="lake", Key=key)


def download(mended):
    each(get, PHOTOS[:4], 4)
    each(get, PHOTOS[4:84], 8 if mended else 1)


def client_per_call(mended):
    for key in PHOTOS[:25]:
        get(key, s3 if mended else client())


def wait_for_marker(mended):
    key = f"markers/{os.getpid()}"
    threading.Timer(2.3, put, [key, 1]).start()
    config = {"Delay": 0.1 if mended else 1, "MaxAttempts": 100}
    s3.get_waiter("object_exists").wait(Bucket="lake", Key=key, WaiterConfig=config)


def assume_role(mended):
    sts = client("sts")
    for n, key in enumerate(PHOTOS[:30]):
        if n == 0 or not mended:
            sts.assume_role(RoleArn="arn:aws:iam::123456789012:role/reader", RoleSessionName=f"job-{n}")
        get(key)


def sleep_between(mended):
    for key in PHOTOS[:20]:
        get(key)
        time.sleep(0 if mended else 0.1)


def parallel_reads():
    each(get, PHOTOS, 8)


def managed_download():
    s3.download_fileobj("lake", "archive.bin", io.BytesIO())


def managed_upload():
    s3.upload_fileobj(io.BytesIO(bytes(40 * MB)), "lake", "out/managed.bin")


def streamed_upload():
    upload = {"Bucket": "lake", "Key": "out/streamed.bin"}
    upload["UploadId"] = s3.create_multipart_upload(**upload)["UploadId"]
    tags = [s3.upload_part(**upload, PartNumber=n + 1, Body=bytes(5 * MB))["ETag"] for n in range(10)]
    parts = [{"PartNumber": n + 1, "ETag": tag} for n, tag in enumerate(tags)]
    s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts})


def pages():
    listed("events/", PaginationConfig={"PageSize": 25})


def burst():
    each(get, PHOTOS[:16], 16)


def far_ranges():
    each(lambda n: get("archive.bin", Range=f"bytes={n * 4 * MB}-{n * 4 * MB + 4 * KB}"), range(12), 6)


def mostly_compute():
    get("model.bin")
    compute(1)
    put("out/result.bin", MB)


def checkpoints():
    for _ in range(12):
        compute(0.1)
        put("out/checkpoint.bin", 100 * KB)


def pipeline():
    each(lambda key: s3.put_object(Bucket="lake", Key=f"out/{key}", Body=get(key)), PHOTOS[:60], 8)


name, *flags = sys.argv[1:]
job = globals()[name]
job(*[flags == ["mended"]][: job.__code__.co_argcount])
