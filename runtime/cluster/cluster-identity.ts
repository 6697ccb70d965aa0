import { randomBytes } from 'node:crypto';
import type { Catalog } from '../store/store.js';
import { DEFAULT_SHARD_COUNT } from './settings.js';

const KIND = 'cluster';
/** The first release chose this name. */
const NAME = 'charter';
const VERSION = 1;

/** What the first node to start decides for all. */
export interface ClusterIdentity {
  shardCount: number;
  /** Nodes encrypt their links and sign their inbox records with it. */
  secret: string;
}

export const readIdentity = (catalog: Catalog): Promise<string | undefined> => catalog.get(KIND, NAME);

export async function agreeOnIdentity(catalog: Catalog, wantedShards: number | undefined): Promise<ClusterIdentity> {
  let stored = await readIdentity(catalog);
  while (stored === undefined) {
    const secret = randomBytes(32).toString('base64url');
    const proposal = JSON.stringify({ v: VERSION, shardCount: wantedShards ?? DEFAULT_SHARD_COUNT, secret });
    stored = (await catalog.swap(KIND, NAME, undefined, proposal)) ? proposal : await readIdentity(catalog);
  }
  const { v, shardCount, secret } = JSON.parse(stored) as ClusterIdentity & { v: number };
  if (v !== VERSION) throw new Error(`A newer Perdure set this cluster up (format ${v}). Upgrade this node.`);
  if (wantedShards !== undefined && wantedShards !== shardCount) {
    throw new Error(
      `This node is set to ${wantedShards} shards, but the cluster was created with ${shardCount}, and that cannot change. Remove the setting (PERDURE_SHARDS), or use another cluster name.`,
    );
  }
  return { shardCount, secret };
}
