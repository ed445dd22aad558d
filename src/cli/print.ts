import { UserError } from "../user-error.js";

/** Writes to stdout, and resolves once the bytes have left, so that exiting cannot cut them short. */
export function print(content: string | Buffer): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (error?: NodeJS.ErrnoException | null): void => {
      // A failed write is followed by an "error" event, which still needs its listener.
      if (!error) process.stdout.off("error", settle);
      if (error && error.code !== "EPIPE") reject(new UserError(`cannot write to stdout: ${error.message}`));
      else resolve();
    };
    process.stdout.once("error", settle).write(content, settle);
  });
}
