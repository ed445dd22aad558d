import type { Duplex } from "node:stream";

type Done = (error?: Error | null) => void;

/**
 * Keeps a socket readable after a write to it fails, and tells `onError` instead.
 *
 * An origin that refuses an upload often answers and closes at once. The next write then fails, and Node would destroy
 * the socket with that answer still unread. This wraps the two methods that every Writable implements.
 */
export function keepReadingAfterWriteError(socket: Duplex, onError: (error: Error) => void): void {
  const { _write: write, _writev: writev } = socket;
  const absorb =
    (done: Done): Done =>
    (error) => {
      if (error) onError(error);
      done();
    };
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, absorb(done));
  if (writev) socket._writev = (chunks, done) => writev.call(socket, chunks, absorb(done));
}
