import { randomBytes } from 'node:crypto';
import { type FeatureLevel, FIRST_LEVEL } from '../contracts/feature-level.js';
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
  /** Decided in the same write, so that nodes which start together agree on it. The first release stored none. */
  createdAtLevel: FeatureLevel;
}

export const readIdentity = (catalog: Catalog): Promise<string | undefined> => catalog.get(KIND, NAME);

export async function agreeOnIdentity(
  catalog: Catalog,
  wantedShards: number | undefined,
  maxLevel: FeatureLevel,
): Promise<ClusterIdentity> {
  let stored = await readIdentity(catalog);
  while (stored === undefined) {
    const secret = randomBytes(32).toString('base64url');
    const proposal = JSON.stringify({
      v: VERSION,
      shardCount: wantedShards ?? DEFAULT_SHARD_COUNT,
      secret,
      createdAtLevel: maxLevel,
    });
    stored = (await catalog.swap(KIND, NAME, undefined, proposal)) ? proposal : await readIdentity(catalog);
  }
  const { v, shardCount, secret, createdAtLevel = FIRST_LEVEL } = JSON.parse(stored) as ClusterIdentity & { v: number };
  if (v !== VERSION) throw new Error(`A newer Perdure set this cluster up (format ${v}). Upgrade this node.`);
  if (wantedShards !== undefined && wantedShards !== shardCount) {
    throw new Error(
      `This node is set to ${wantedShards} shards, but the cluster was created with ${shardCount}, and that cannot change. Remove the setting (PERDURE_SHARDS), or use another cluster name.`,
    );
  }
  return { shardCount, secret, createdAtLevel };
}
