import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import type { Log } from '../../common/logging.js';

/** Polling also sees a Kubernetes Secret's swapped links, and files on mounts that send no events. */
const POLL_INTERVAL_MS = 1000;

/** A setting that cannot work. Its message never holds a secret. */
export class SettingError extends Error {}

export async function readSetting(path: string): Promise<string> {
  const bytes = await readFile(path).catch(({ code }: NodeJS.ErrnoException) => {
    throw new SettingError(`Cannot read ${path}: ${code === 'ENOENT' ? 'it does not exist' : code}.`);
  });
  if (!isUtf8(bytes)) throw new SettingError(`Cannot read ${path}: it is not UTF-8 text. Save it as UTF-8.`);
  // Unlike `toString`, this drops a byte order mark.
  return new TextDecoder().decode(bytes);
}

/** Calls `reload` now and again, and logs each new way in which it fails. Returns a function that stops it. */
export function keepReloading(what: string, reload: () => Promise<void>, log: Log): () => void {
  let failure: string | undefined;
  const timer = setTimeout(async () => {
    try {
      await reload();
      failure = undefined;
    } catch (error) {
      const { message } = error as Error;
      if (message !== failure) log.error({ reason: message }, `could not reload the ${what}, and kept the last good`);
      failure = message;
    }
    if (!stopped) timer.refresh();
  }, POLL_INTERVAL_MS).unref();
  let stopped = false;
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
