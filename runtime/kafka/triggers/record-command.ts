import { isUtf8 } from 'node:buffer';
import { digitsOfBigint } from '../../../sdk/payload/long-integers.js';
import type { Limits } from '../../../sdk/protocol/limits.js';
import type { Submission } from '../../contracts/router.js';
import { parseCommand } from '../../schemas/commands.js';
import { adoptTrace } from '../../telemetry/incoming.js';
import { parseForeignValue } from '../record-value.js';
import { checkReadable, type FetchedRecord } from '../wire/fetched-record.js';
import type { Trigger } from './definitions.js';

function idInKey(key: Buffer | null): string {
  if (!key?.length) throw new Error('The record has no key to take the workflow id from.');
  if (!isUtf8(key)) throw new Error("The record's key is not UTF-8.");
  return key.toString();
}

function idInField(value: unknown, path: string, source: Buffer | null): string {
  let found = value;
  for (const step of path.split('.')) {
    found = typeof found === 'object' && found && Object.hasOwn(found, step) ? Reflect.get(found, step) : undefined;
  }
  if ((typeof found === 'string' && found !== '') || Number.isSafeInteger(found)) return String(found);
  // A larger number that was written with a fraction or an exponent may have been rounded, and name another workflow.
  if (Number.isInteger(found) && source?.includes(String(found))) return String(found);
  const digits = digitsOfBigint(found);
  if (digits !== undefined) return digits;
  throw new Error(
    found === undefined
      ? `The record has no field ${JSON.stringify(path)} to take the workflow id from.`
      : `Field ${JSON.stringify(path)} is the workflow id, so it must be text or a whole number.`,
  );
}

/** What a record asks for. Throws the reason for one that cannot be used. */
export function recordCommand(trigger: Trigger, partition: number, record: FetchedRecord, limits: Limits): Submission {
  checkReadable(record);
  const { workflow, signal, idFrom = 'offset', idPrefix = '' } = trigger.spec;
  const input = record.value ? parseForeignValue(record.value, limits) : undefined;
  let id = `${trigger.name}-${partition}-${record.offset}`;
  if (idFrom !== 'offset') id = idFrom === 'key' ? idInKey(record.key) : idInField(input, idFrom.field, record.value);
  const headers = adoptTrace(undefined, record.headers);
  const invocation = signal === undefined ? undefined : { name: signal, input, headers };
  // When a record both starts and signals, only the signal carries it, so the workflow sees every record once.
  const body = workflow
    ? { kind: 'start', ...workflow, headers, ...(invocation ? { signal: invocation } : { input }) }
    : { kind: 'signal', ...invocation };
  // A trigger gets a new id when its topic changes, so the request id need not name the topic.
  const requestId = `trigger:${trigger.id}:${partition}:${record.offset}`;
  return parseCommand({ v: 1, namespace: trigger.namespace, id: idPrefix + id, ...body }, limits, requestId);
}
