import type { KafkaSettings } from '../settings.js';
import { kafkajsModule } from './internals.js';
import type { Exchange, VersionRange } from './requests.js';

interface Authenticator {
  authenticate(): Promise<void>;
  sessionLifetime: string;
}

const Authenticator =
  kafkajsModule<
    new (
      connection: object,
      logger: object,
      versions: Record<number, VersionRange>,
      usesSaslAuthenticate: true,
    ) => Authenticator
  >('broker/saslAuthenticator');

/** What it would log also reaches us as a rejection. */
const NO_LOGGER = { namespace: () => NO_LOGGER, debug() {}, error() {} };

/** Logs in with kafkajs's mechanisms. Gives the milliseconds for which the login lasts. */
export async function logIn(
  sasl: NonNullable<KafkaSettings['sasl']>,
  versions: Map<number, VersionRange>,
  send: (request: Exchange['request']) => Promise<Buffer>,
): Promise<number> {
  const connection = {
    // A copy, because kafkajs writes to it.
    sasl: { ...sasl },
    send: async ({ request, response }: Exchange) => response.parse(await response.decode(await send(request))),
  };
  const authenticator = new Authenticator(connection, NO_LOGGER, Object.fromEntries(versions), true);
  await authenticator.authenticate();
  return Number(authenticator.sessionLifetime) || Number.POSITIVE_INFINITY;
}
