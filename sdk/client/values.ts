import type { AnyWorkflow } from '../definitions.js';
import { LimitExceededError, PayloadError } from '../errors/index.js';
import { type Named, parseInput } from '../input-schema.js';
import { checkName, invalidOption, isRecord } from '../option-checks.js';
import type { WorkflowOptions } from '../options.js';
import type { Payloads } from '../payload/index.js';
import type { Headers, Payload } from '../protocol/json.js';
import type { Connection } from './connection.js';

/** A name works wherever a definition does. */
export function toDefinition<Definition extends Named>(
  given: Definition | string,
  kind: Definition['kind'],
): Named & Partial<Definition> {
  if (typeof given === 'string') return { kind, name: checkName(given, `The ${kind} name`) } as Definition;
  if (given?.kind === kind) return given;
  throw invalidOption(`The ${kind}`, `a definition from ${kind}(), or its name`, given);
}

/** A workflow's definition or name is short for `{ type }`. */
export function spellOut(given: unknown): { type: AnyWorkflow | string } & WorkflowOptions {
  return (isRecord(given) && !('kind' in given) ? given : { type: given }) as { type: string };
}

/** The input is sent as it was given. The worker applies the schema's transforms. */
export function encodeInput(
  connection: Connection,
  definition: Named,
  input: unknown,
  workflowId?: string,
): Promise<Payload | undefined> {
  if (!definition.input) return encodeValue(connection, input, 'input', workflowId);
  // Both begin now, so that neither sees what the caller does to the input after the call.
  return Promise.all([parseInput(definition, input), encodeValue(connection, input, 'input', workflowId)]).then(
    ([, payload]) => payload,
  );
}

export async function encodeValue(
  connection: Connection,
  value: unknown,
  label: string,
  workflowId?: string,
): Promise<Payload | undefined> {
  const { payloads } = connection.settings;
  for (let asked = false; ; asked = true) {
    try {
      const payload = payloads.toPayload(value, label);
      return payloads.hasCodec ? await payloads.encode(payload, label, workflowId) : payload;
    } catch (error) {
      if (!(error instanceof PayloadError) || error.limit === undefined) throw error;
      if (asked)
        throw new LimitExceededError(error.message, { details: { limit: error.limit, path: error.path ?? label } });
      await learnLimits(connection);
    }
  }
}

/** An operator may have raised the limits. When the runtime does not say, the known ones stand. */
async function learnLimits(connection: Connection): Promise<void> {
  const system = await connection.call('system', {}, undefined, 'probe').catch(() => undefined);
  if (system?.limits) connection.settings.payloads.setLimits(system.limits);
}

export async function decodeValue(payloads: Payloads, payload: Payload | undefined, label: string): Promise<unknown> {
  return payloads.fromPayload(payloads.hasCodec ? await payloads.decode(payload, label) : payload, label);
}

/** A copy for the wire, which carries none when there are none. */
export function wireHeaders(headers: Headers | undefined): Headers | undefined {
  return headers && Object.keys(headers).length > 0 ? { ...headers } : undefined;
}
