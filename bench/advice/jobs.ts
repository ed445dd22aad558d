// Real jobs, with the waste that each was written to have. The labels are a model's.
// A job is a line of bash, run in an empty folder. `boto`, `arrow` and `sdk` run the scripts beside this file.

export interface WastefulJob {
  /** The finding that should come first. */
  kind: string;
  command: string;
  /** The same work, changed as that finding advises. */
  mended: string;
  /** Runs before each of the two, unmeasured. */
  prepare?: string;
}

const script = (kind: string, command: string): WastefulJob => ({ kind, command, mended: `${command} mended` });
const flag = (kind: string, command: string, bad: string, good: string): WastefulJob => ({
  kind,
  command: `${command} ${bad}`,
  mended: `${command} ${good}`,
});

const FILES = "mkdir in; for n in $(seq 40); do head -c 100000 /dev/urandom >in/$n; done";
const COMPARE = "rclone copy --dry-run --size-only --use-server-modtime";
const UPLOAD = "rclone copy --s3-no-head --no-check-dest in s3:lake/out/files";
const OLD_KEYS = `"Objects=[$(seq -s, -f '{Key=old/%g}' 0 299)]"`;

export const WASTEFUL: Record<string, WastefulJob> = {
  "boto3-reload-model": script("repeated_read", "boto reload_model"),
  "boto3-epochs": script("repeated_read", "boto epochs"),
  "boto3-records": script("small_ranges", "boto records"),
  "boto3-events": script("small_objects", "boto events"),
  "boto3-table-log": script("small_objects", "boto table_log"),
  "boto3-check-then-read": script("head_before_get", "boto check_then_read"),
  "boto3-exists": script("list_per_key", "boto exists"),
  "boto3-delete": script("unbatched", "boto delete"),
  "boto3-download": script("serial", "boto download"),
  "boto3-client-per-call": script("new_connections", "boto client_per_call"),
  "boto3-waiter": script("polling", "boto wait_for_marker"),
  "boto3-assume-role": script("credentials", "boto assume_role"),
  "boto3-sleep": script("paced", "boto sleep_between"),
  "boto3-over-quota": {
    kind: "throttled",
    command: "ENDPOINT=$LIMITED_ENDPOINT boto parallel_reads",
    mended: "boto parallel_reads",
  },
  "cli-copy-each": {
    kind: "process_per_call",
    command: "for n in 1 2 3 4 5 6; do s3 cp s3://lake/photos/$n.jpg .; done",
    mended: "s3 cp --recursive s3://lake/photos/ . --exclude '*' --include '[1-6].jpg'",
  },
  "cli-remove": {
    kind: "unbatched",
    prepare: "boto seed_old",
    command: "s3 rm --recursive s3://lake/old/",
    mended: `s3api delete-objects --bucket lake --delete ${OLD_KEYS}`,
  },
  "node-await-in-loop": script("serial", "sdk await_in_loop"),
  "node-no-keep-alive": script("new_connections", "sdk no_keep_alive"),
  "node-check-then-read": script("head_before_get", "sdk check_then_read"),
  "node-settings-per-item": script("repeated_read", "sdk settings_per_item"),
  "rclone-walk": flag("list_per_key", `${COMPARE} s3:lake/events out`, "", "--fast-list"),
  "rclone-tpslimit": { ...flag("paced", UPLOAD, "--tpslimit=15", ""), prepare: FILES },
  "rclone-one-transfer": { ...flag("serial", UPLOAD, "--transfers=1", "--transfers=8"), prepare: FILES },
  "rclone-named-files": {
    ...flag(
      "head_before_get",
      "rclone copy --files-from=names --no-traverse s3:lake/photos out",
      "",
      "--s3-no-head-object",
    ),
    prepare: "seq -f %g.jpg 0 99 >names",
  },
  "pyarrow-small-files": script("small_objects", "arrow small_files"),
  "pyarrow-column-chunks": script("small_ranges", "arrow column_chunks"),
};

export const EFFICIENT: Record<string, string> = {
  "boto3-parallel-reads": "boto parallel_reads",
  "boto3-managed-download": "boto managed_download",
  "boto3-managed-upload": "boto managed_upload",
  "boto3-streamed-upload": "boto streamed_upload",
  "boto3-pages": "boto pages",
  "boto3-burst": "boto burst",
  "boto3-far-ranges": "boto far_ranges",
  "boto3-mostly-compute": "boto mostly_compute",
  "boto3-checkpoints": "boto checkpoints",
  "boto3-pipeline": "boto pipeline",
  "cli-sync-down": "s3 sync s3://lake/photos out",
  "cli-sync-up": `${FILES}; s3 sync in s3://lake/out/$$`,
  "cli-copy-large": "s3 cp s3://lake/archive.bin .",
  "cli-list": "s3 ls --recursive --page-size=50 s3://lake/events/",
  "cli-two-steps": "s3 cp s3://lake/model.bin . && s3 cp model.bin s3://lake/out/",
  "node-all-at-once": "sdk all_at_once",
  "node-pool": "sdk pool",
  "node-pages": "sdk pages",
  "node-few-steps": "sdk few_steps",
  "rclone-download": "rclone copy s3:lake/photos out",
  "rclone-large": "rclone copy s3:lake/archive.bin .",
  "rclone-size": "rclone size s3:lake/events",
  "rclone-upload": `${FILES}; rclone copy in s3:lake/out/$$`,
  "rclone-few-folders": "rclone lsf --dirs-only --max-depth=2 s3:lake",
  "pyarrow-large-files": "arrow large_files",
  "pyarrow-one-column": "arrow one_column",
  "pyarrow-write": "arrow write_file",
};
