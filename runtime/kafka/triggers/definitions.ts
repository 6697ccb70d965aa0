import type { TriggerSpec } from '../../../sdk/protocol/messaging.js';
import { fromStore } from '../../store/outage.js';
import type { Catalog } from '../../store/store.js';

const KIND = 'trigger';
const VERSION = 1;

export interface Trigger {
  namespace: string;
  name: string;
  /** Names its position, its consumer group and its requests. A new trigger, or a new topic, gets a new one. */
  id: string;
  spec: TriggerSpec;
  paused: boolean;
  /** It comes from the nodes' triggers file. */
  declared?: boolean;
  /** A start time that Kafka could not turn into offsets yet. Records that are stamped earlier are passed over. */
  notBefore?: number;
  /** The id of the request that created it. */
  createdBy?: string;
  createdAt: number;
  updatedAt: number;
}

function decode(body: string): Trigger {
  const { v, ...trigger } = JSON.parse(body) as Trigger & { v: number };
  if (v !== VERSION) throw new Error(`A newer Perdure stored a trigger (format ${v}). Upgrade this node.`);
  return trigger;
}

/** The catalog's triggers. */
export class Definitions {
  constructor(private readonly catalog: Catalog) {}

  async all(): Promise<Trigger[]> {
    return (await fromStore(this.catalog.list(KIND))).map(({ body }) => decode(body));
  }

  /** `replace` stores another trigger in its place, or none, unless it has changed meanwhile. It tells whether it did. */
  async read(namespace: string, name: string) {
    const key = `${namespace}/${name}`;
    const stored = await fromStore(this.catalog.get(KIND, key));
    return {
      trigger: stored === undefined ? undefined : decode(stored),
      replace: (next: Trigger | undefined) =>
        fromStore(this.catalog.swap(KIND, key, stored, next && JSON.stringify({ v: VERSION, ...next }))),
    };
  }
}
