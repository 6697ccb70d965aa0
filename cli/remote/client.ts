import { Client } from '../../sdk/client/client.js';
import { STALL_WARNING } from '../../sdk/client/stalls.js';
import { createLogger, demoting } from '../../sdk/logger.js';
import { isRecord } from '../../sdk/option-checks.js';
import type { PayloadOptions } from '../../sdk/payload/index.js';
import { type ConnectionFlags, toTls } from '../connection.js';
import { CliError } from '../errors.js';
import { note } from '../terminal.js';

export interface ClientFlags extends ConnectionFlags {
  namespace?: string;
  codec?: string;
}

/** The module that `perdure worker` runs will do, since it has its codec in `workerOptions`. */
async function loadCodec(path: string): Promise<PayloadOptions['codec']> {
  const { importExports } = await import('../user-module.js');
  const exported = await importExports(path);
  const candidates = [exported.codec, Object(exported.workerOptions).codec, exported.default];
  const codec = candidates.find((value) => Array.isArray(value) || (isRecord(value) && 'encode' in value));
  if (codec) return codec;
  throw new CliError(`${path} exports no codec. Write "export const codec = aesGcmCodec(…)".`);
}

/** Values stay JSON in both directions, so no command needs a user's converters. */
export async function openClient(flags: ClientFlags): Promise<Client> {
  const { url, apiKey, namespace } = flags;
  const notes = createLogger((level, message, fields) => {
    if (level !== 'debug') note(fields?.reason ? `${message}: ${fields.reason}` : `${message}.`);
  });
  // The commands that wait explain a stall themselves.
  const logger = demoting(notes, STALL_WARNING);
  const codec = flags.codec === undefined ? undefined : await loadCodec(flags.codec);
  return new Client({ url, apiKey, namespace, tls: toTls(flags), codec, logger, rawPayloads: true });
}
