import type { EmittedMessage } from '../../../sdk/protocol/messaging.js';
import type { ListedRun } from '../../../sdk/protocol/search.js';
import type { Notice } from '../../actors/notices.js';
import { partitionKey } from '../../actors/partition.js';
import type { OutgoingRecord } from '../producer.js';

const VERSION = 1;
const NOT_IN_CLOUD_EVENT_TEXT = /[\p{Cc}\p{Noncharacter_Code_Point}]/u;

function record(namespace: string, id: string, key: string | undefined, value: unknown, type = 'application/json') {
  return {
    key: key === undefined ? null : Buffer.from(key),
    value: value === undefined ? null : Buffer.from(JSON.stringify(value)),
    headers: { 'content-type': type, 'perdure-id': id, 'perdure-namespace': namespace },
  };
}

function messageRecord(namespace: string, { id, key, message, headers, from }: EmittedMessage): OutgoingRecord {
  const made = record(namespace, id, key, message);
  // Consumers trust these names, so a sender's own must not pass for them.
  const given = Object.entries(headers ?? {}).filter(([name]) => !name.startsWith('perdure-'));
  const sender = from && { 'perdure-workflow-id': from.workflowId, 'perdure-run-id': from.runId };
  return { ...made, headers: { ...Object.fromEntries(given), ...made.headers, ...sender } };
}

/** In the structured mode of CloudEvents' Kafka binding. */
function lifecycleRecord(cluster: string, namespace: string, run: ListedRun): OutgoingRecord {
  const change = run.status === 'RUNNING' ? 'started' : run.status.toLowerCase();
  const event = {
    specversion: '1.0',
    id: `${run.runId}:${change}`,
    source: `/perdure/${cluster}/namespaces/${namespace}`,
    type: `dev.perdure.workflow.${change}`,
    subject: NOT_IN_CLOUD_EVENT_TEXT.test(run.id) ? undefined : run.id,
    time: new Date(run.closedAt ?? run.startedAt).toISOString(),
    datacontenttype: 'application/json',
    data: { namespace, ...run },
  };
  return record(namespace, event.id, partitionKey({ namespace, id: run.id }), event, 'application/cloudevents+json');
}

/** The same notice always gives the same record. */
export function noticeRecord(cluster: string, notice: Notice): OutgoingRecord {
  const { kind, namespace } = notice;
  if (kind === 'message') return messageRecord(namespace, notice.message);
  if (kind === 'lifecycle') return lifecycleRecord(cluster, namespace, notice.run);
  if (kind === 'refusal') {
    // In the inbox's format, so that it can be sent again as it is.
    const value = Buffer.from(JSON.stringify({ v: VERSION, ...notice.command }));
    return { key: Buffer.from(partitionKey(notice.command)), value };
  }
  const { requestId } = notice;
  const body = kind === 'reply' ? { id: notice.id, ...notice.reply } : notice.result;
  // A request id need only be unique for its workflow.
  const id = `${body.id}:${requestId}:${kind}`;
  return record(namespace, id, body.id, { v: VERSION, kind, namespace, requestId, ...body });
}
