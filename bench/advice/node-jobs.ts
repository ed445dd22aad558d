// node node-jobs.js JOB [mended]: the jobs that use AWS's SDK for Node.js.
import {
  GetObjectCommand,
  HeadObjectCommand,
  paginateListObjectsV2,
  PutObjectCommand,
  S3Client,
} from "@aws-sdk/client-s3";

const [name = "", flag] = process.argv.slice(2);
const mended = flag === "mended";
const Bucket = "lake";
const photos = (count: number): string[] => Array.from({ length: count }, (_, n) => `photos/${n}.jpg`);

const s3 = new S3Client({
  endpoint: process.env.ENDPOINT,
  forcePathStyle: true,
  requestHandler: { httpsAgent: { keepAlive: name !== "no_keep_alive" || mended } },
});

async function get(Key: string): Promise<unknown> {
  return (await s3.send(new GetObjectCommand({ Bucket, Key }))).Body!.transformToByteArray();
}

const put = (Key: string): Promise<unknown> =>
  s3.send(new PutObjectCommand({ Bucket, Key: `out/${Key}`, Body: Buffer.alloc(100_000) }));

async function each(keys: string[], atOnce: number, work: (key: string) => Promise<unknown>): Promise<void> {
  const rest = keys.values();
  const worker = async (): Promise<void> => {
    for (const key of rest) await work(key);
  };
  await Promise.all(Array.from({ length: atOnce }, worker));
}

const JOBS: Record<string, () => Promise<unknown>> = {
  await_in_loop: () => each(photos(60), mended ? 8 : 1, put),
  no_keep_alive: () => each(photos(80), 2, get),
  check_then_read: () =>
    each(photos(100), 4, async (Key) => {
      if (!mended) await s3.send(new HeadObjectCommand({ Bucket, Key }));
      await get(Key);
    }),
  settings_per_item: async () => {
    const settings = "events/day=0/0.json";
    if (mended) await get(settings);
    await each(photos(100), 4, async (key) => {
      if (!mended) await get(settings);
      await get(key);
    });
  },
  all_at_once: () => each(photos(40), 40, get),
  pool: () => each(photos(100), 10, put),
  pages: async () => {
    for await (const page of paginateListObjectsV2({ client: s3, pageSize: 30 }, { Bucket, Prefix: "events/" })) {
      console.log(page.KeyCount);
    }
  },
  few_steps: async () => {
    await get("model.bin");
    await each(photos(3), 1, put);
  },
};

await JOBS[name]!();
s3.destroy();
