"""python3 arrow_jobs.py JOB [mended]: the jobs that use pyarrow. `seed` writes their tables."""
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq

# AWS's library for C++ reads neither of these variables by itself.
s3 = pyarrow.fs.S3FileSystem(
    endpoint_override=os.environ["ENDPOINT"],
    proxy_options=os.environ.get("https_proxy"),
    tls_ca_file_path=os.environ["SSL_CERT_FILE"],
)
mended = sys.argv[2:] == ["mended"]


def table(rows, columns):
    values = lambda: pa.Array.from_buffers(pa.int64(), rows, [None, pa.py_buffer(os.urandom(8 * rows))])
    return pa.table({f"c{n}": values() for n in range(columns)})


def write(path, rows, columns, **more):
    pq.write_table(table(rows, columns), f"lake/{path}.parquet", filesystem=s3, **more)


def seed():
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: write(f"orders/day={n % 30}/{n}", 100, 4), range(300)))
    write("compacted/0", 30_000, 4)
    write("wide", 10_000, 12, row_group_size=1000)
    for n in range(6):
        write(f"parts/{n}", 100_000, 4)


def small_files():
    pq.read_table("lake/compacted" if mended else "lake/orders", filesystem=s3)


def column_chunks():
    pq.ParquetFile("lake/wide.parquet", filesystem=s3, pre_buffer=mended).read(use_threads=False)


def large_files():
    pq.read_table("lake/parts", filesystem=s3)


def one_column():
    pq.read_table("lake/parts", filesystem=s3, columns=["c1"])


def write_file():
    write("out/table", 500_000, 4)


globals()[sys.argv[1]]()
