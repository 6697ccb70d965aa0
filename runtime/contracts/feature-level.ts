/**
 * What the nodes of a cluster may write and send. Each release that adds a format adds one level, and a cluster's level
 * rises only once every node knows the next.
 */
export type FeatureLevel = 1 | 2;

/** The level of the first release, whose nodes do not name one. */
export const FIRST_LEVEL: FeatureLevel = 1;
/** From this level on a cluster's shards commit through their node's log, and no longer through rings of their own. */
export const NODE_LOG_LEVEL: FeatureLevel = 2;
export const LATEST_LEVEL: FeatureLevel = 2;
