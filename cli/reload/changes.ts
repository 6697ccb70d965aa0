import { readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** When a path was last written or replaced, or 0 if it cannot be seen. */
function changedAt(path: string): number {
  try {
    return statSync(path).ctimeMs;
  } catch {
    return 0;
  }
}

function subfolders(folder: string): string[] {
  try {
    const entries = readdirSync(folder, { withFileTypes: true });
    return entries
      .filter((entry) => entry.isDirectory() && entry.name[0] !== '.')
      .map(({ name }) => join(folder, name));
  } catch {
    return [];
  }
}

/** Where a file or package that one of these files imports is likely to be added. */
export function foldersAround(files: Iterable<string>): string[] {
  const folders = new Set([process.cwd(), ...[...files].map(dirname)]);
  return [...folders].flatMap((folder) => [folder, ...subfolders(folder)]);
}

/** Finds changes by looking, which unlike `fs.watch` also works for replaced folders and mounted volumes. */
export class Changes {
  private readonly seen = new Map<string, number>();

  /** The paths that changed since the last look. One that is new counts if it changed after `loadedAt`. */
  among(paths: Iterable<string>, loadedAt = Number.POSITIVE_INFINITY): string[] {
    return [...paths].filter((path) => {
      const [before, now] = [this.seen.get(path), changedAt(path)];
      this.seen.set(path, now);
      return before === undefined ? now > loadedAt : now !== before;
    });
  }
}
