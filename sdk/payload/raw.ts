import type { Json, Payload } from '../protocol/json.js';
import { type JsonObject, TAG } from './format.js';
import { Payloads } from './payloads.js';

/** Gives back its meaning to each tag that the writer took for a key of the user's. */
function unescapeTags(json: Json): Json {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(unescapeTags);
  const fields = json[TAG] === 'object' ? (json.value as JsonObject) : json;
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, unescapeTags(value)]));
}

/** Takes and gives values in their stored JSON form, as the HTTP API does. Codecs and limits still apply. */
export class RawPayloads extends Payloads {
  override toPayload(value: unknown, label?: string): Payload | undefined {
    const payload = super.toPayload(value, label);
    return payload === undefined ? undefined : unescapeTags(payload);
  }

  override fromPayload(payload: Payload | undefined): unknown {
    return structuredClone(payload);
  }

  override fromPayloadLeniently(payload: Payload | undefined): unknown {
    return structuredClone(payload);
  }
}
