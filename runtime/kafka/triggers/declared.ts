import { isRecord } from '../../../sdk/option-checks.js';
import type { Limits } from '../../../sdk/protocol/limits.js';
import type { TriggerSpec } from '../../../sdk/protocol/messaging.js';
import { DEFAULT_NAMESPACE } from '../../../sdk/protocol/options.js';
import type { Log } from '../../common/logging.js';
import { perLimits } from '../../schemas/fields.js';
import { parse, strict } from '../../schemas/parse.js';
import { triggerSpecSchema } from '../../schemas/triggers.js';
import type { Namespaces } from '../../store/namespaces.js';
import type { Catalog } from '../../store/store.js';
import { describeError } from '../kafka-errors.js';
import type { TopicPolicy } from '../publishing/topic-policy.js';
import { Definitions, type Trigger } from './definitions.js';
import { flawOf, type TriggerService } from './service.js';

export type Declaration = Pick<Trigger, 'namespace' | 'name' | 'spec'>;

const schemas = perLimits((fields) => ({
  address: strict({ namespace: fields.namespace.default(DEFAULT_NAMESPACE), name: fields.name }),
  spec: triggerSpecSchema(fields),
}));

const keyOf = ({ namespace, name }: Declaration) => `${namespace}/${name}`;

/** Throws for a list that cannot work, naming the entry. */
export function parseDeclarations(list: unknown, limits: Limits): Declaration[] {
  if (!Array.isArray(list)) throw new Error('PERDURE_TRIGGERS_FILE must hold a list of triggers.');
  const seen = new Set<string>();
  return list.map((entry: unknown, index) => {
    try {
      if (!isRecord(entry)) throw new Error('It must be an object.');
      const { namespace, name, ...spec } = entry;
      const address = parse(schemas(limits).address, { namespace, name });
      const declaration = { ...address, spec: parse<TriggerSpec>(schemas(limits).spec, spec, 'It') };
      const flaw = seen.has(keyOf(declaration)) ? 'has the name of an earlier one.' : flawOf(declaration.spec);
      if (flaw) throw new Error(`It ${flaw}`);
      seen.add(keyOf(declaration));
      return declaration;
    } catch (error) {
      throw new Error(`Trigger ${index + 1} of PERDURE_TRIGGERS_FILE cannot be used. ${describeError(error)}`);
    }
  });
}

export interface ReconcileOptions {
  service: Pick<TriggerService, 'change'>;
  namespaces: Pick<Namespaces, 'ensure'>;
  catalog: Catalog;
  policy: TopicPolicy;
  log: Log;
}

/** Makes the catalog's declared triggers equal these. A failure is logged and spares the rest. Tells if there was none. */
export async function reconcileDeclared(declarations: Declaration[], options: ReconcileOptions): Promise<boolean> {
  const { service, namespaces, catalog, policy, log } = options;
  let isComplete = true;
  async function attempt(fields: object, work: () => Promise<unknown>): Promise<void> {
    await work().catch((error: unknown) => {
      isComplete = false;
      log.error({ ...fields, cause: describeError(error) }, 'could not apply the triggers file, and will try again');
    });
  }

  for (const { namespace, name, spec } of declarations) {
    const reason = policy.objection(namespace, spec.topic);
    if (reason) log.error({ namespace, trigger: name, reason }, 'a declared trigger will not run');
    await attempt({ namespace, trigger: name }, async () => {
      await namespaces.ensure(namespace);
      await service.change(namespace, name, (current) => ({ spec, paused: current?.paused ?? false, declared: true }));
    });
  }
  await attempt({}, async () => {
    const wanted = new Set(declarations.map(keyOf));
    for (const trigger of await new Definitions(catalog).all()) {
      if (!trigger.declared || wanted.has(keyOf(trigger))) continue;
      const { namespace, name } = trigger;
      await service.change(namespace, name, (current) => (current?.declared ? undefined : current));
      log.info({ namespace, trigger: name }, 'deleted a trigger that is no longer declared');
    }
  });
  return isComplete;
}
