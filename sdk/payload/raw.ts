import type { Payload } from '../protocol/json.js';
import { Payloads } from './payloads.js';

/** Takes and gives values in their stored JSON form, as the HTTP API does. Codecs and limits still apply. */
export class RawPayloads extends Payloads {
  override toPayload(value: unknown, label?: string): Payload | undefined {
    // Written only to be checked, since writing would escape its tags.
    const checked = super.toPayload(value, label);
    return checked === undefined ? undefined : JSON.parse(JSON.stringify(value));
  }

  override fromPayload(payload: Payload | undefined): unknown {
    return structuredClone(payload);
  }

  override fromPayloadLeniently(payload: Payload | undefined): unknown {
    return structuredClone(payload);
  }
}
