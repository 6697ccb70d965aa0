import { timingSafeEqual } from 'node:crypto';
import type { Log } from '../../common/logging.js';
import type { ApiKey } from './grant.js';
import { digestOf, readKeysFile } from './keys-file.js';

const identityOf = ({ digest, role, namespace }: ApiKey) => `${digest.toString('hex')} ${role} ${namespace ?? ''}`;

/** The keys that a file held when it was last sound. */
export class Keyring {
  private constructor(
    private readonly path: string,
    public keys: readonly ApiKey[],
  ) {}

  static async open(path: string): Promise<Keyring> {
    return new Keyring(path, await readKeysFile(path));
  }

  /** Compares digests, and all of them, so that the time taken tells nothing of any key. */
  find(secret: string): ApiKey | undefined {
    const digest = digestOf(secret);
    let found: ApiKey | undefined;
    for (const key of this.keys) if (timingSafeEqual(key.digest, digest)) found = key;
    return found;
  }

  /** A key whose role or namespace changed counts as removed, and added anew. */
  async reload(log: Log): Promise<void> {
    const fresh = await readKeysFile(this.path);
    const removed = new Map(this.keys.map((key) => [identityOf(key), key]));
    const added = fresh.filter((key) => !removed.has(identityOf(key)));
    this.keys = fresh.map((key) => removed.get(identityOf(key)) ?? key);
    for (const key of fresh) removed.delete(identityOf(key));
    for (const key of removed.values()) key.revoked = true;
    if (added.length + removed.size === 0) return;
    const names = (keys: Iterable<ApiKey>) => [...keys].map(({ name }) => name);
    log.info({ added: names(added), removed: names(removed.values()) }, 'the API keys changed');
  }
}
