"""python3 delta.py write|read: a Delta table of 100 commits in the store at $ENDPOINT."""
import os
import sys

import pyarrow as pa
from deltalake import DeltaTable, write_deltalake

COMMITS, ROWS = 100, 100


def write():
    """To a folder, which is then copied: a commit to S3 would read the whole log first."""
    import pyarrow.fs

    for commit in range(COMMITS):
        rows = pa.table({"id": range(commit * ROWS, (commit + 1) * ROWS)})
        # With a checkpoint, a reader would skip the log.
        write_deltalake("table", rows, mode="append", configuration={"delta.checkpointInterval": "1000"})
    s3 = pyarrow.fs.S3FileSystem(
        endpoint_override=os.environ["ENDPOINT"],
        tls_ca_file_path=os.environ["SSL_CERT_FILE"],
        allow_bucket_creation=True,
    )
    s3.create_dir("lake")
    for folder, _, names in os.walk("table"):
        for name in names:
            with open(f"{folder}/{name}", "rb") as source, s3.open_output_stream(f"lake/{folder}/{name}") as target:
                target.write(source.read())


def read():
    table = DeltaTable("s3://lake/table", storage_options={"AWS_ENDPOINT_URL": os.environ["ENDPOINT"]})
    assert table.to_pyarrow_table().num_rows == COMMITS * ROWS


os.chdir(os.environ["HOME"])
globals()[sys.argv[1]]()
# The threads of Arrow and of deltalake can abort an orderly exit.
os._exit(0)
