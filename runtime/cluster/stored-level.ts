import { type FeatureLevel, FIRST_LEVEL, LATEST_LEVEL, NODE_LOG_LEVEL } from '../contracts/feature-level.js';
import type { NodeLogStore } from '../store/node-log-store.js';
import type { Catalog } from '../store/store.js';

const KIND = 'cluster';
const NAME = 'feature-level';

/** The first release stored no level. */
function parseLevel(stored: string | undefined): FeatureLevel {
  if (stored === undefined) return FIRST_LEVEL;
  if (!/^[1-9]\d*$/.test(stored)) {
    throw new Error(`The cluster's feature level is stored as ${JSON.stringify(stored)}, which is not a level.`);
  }
  if (Number(stored) > LATEST_LEVEL) {
    throw new Error(
      `The cluster is at feature level ${stored}, but this Perdure knows only levels up to ${LATEST_LEVEL}. Upgrade this node.`,
    );
  }
  return Number(stored) as FeatureLevel;
}

/** Throws for a level that this release does not know. */
export async function readLevel(catalog: Catalog): Promise<FeatureLevel> {
  return parseLevel(await catalog.get(KIND, NAME));
}

/** Never lowers the level. Resolves with the one that is stored afterwards. */
export async function raiseLevel(catalog: Catalog, wanted: FeatureLevel): Promise<FeatureLevel> {
  for (;;) {
    const stored = await catalog.get(KIND, NAME);
    const level = parseLevel(stored);
    if (level >= wanted) return level;
    if (await catalog.swap(KIND, NAME, stored, String(wanted))) return wanted;
  }
}

/** Makes nodes of the first release, which read no level, refuse to start. It is safe to repeat. */
export async function prepareStore(nodeLogs: NodeLogStore, level: FeatureLevel): Promise<void> {
  if (level >= NODE_LOG_LEVEL) await nodeLogs.raiseSchemaVersion();
}

/** The level at which a node starts. Throws if that is above `maxLevel`, the highest that the node may use. */
export async function levelAtStart(
  catalog: Catalog,
  createdAtLevel: FeatureLevel,
  maxLevel: FeatureLevel,
): Promise<FeatureLevel> {
  const level = await raiseLevel(catalog, createdAtLevel);
  if (level <= maxLevel) return level;
  throw new Error(
    `This node is held at feature level ${maxLevel}, but the cluster is at level ${level} already, and a level never falls. Remove the setting (PERDURE_MAX_FEATURE_LEVEL).`,
  );
}
