import { setTimeout } from 'node:timers/promises';
import { messageOf } from '../../sdk/errors/index.js';
import type { Log } from '../common/logging.js';

/** A collector that is down must not use up the time that a process is given to stop. */
const FLUSH_LIMIT_MS = 3000;

export interface Telemetry {
  /** Sends what is buffered. Never rejects. */
  close(): Promise<void>;
}

const variable = (name: string) => process.env[`OTEL_${name}`]?.trim() || undefined;

/** Left to itself, the SDK would send every signal to a default address. */
function isWanted(signal: 'TRACES' | 'METRICS' | 'LOGS'): boolean {
  const exporter = variable(`${signal}_EXPORTER`);
  if (exporter) return exporter !== 'none';
  if (variable(`EXPORTER_OTLP_${signal}_ENDPOINT`)) return true;
  return signal === 'TRACES' && variable('EXPORTER_OTLP_ENDPOINT') !== undefined;
}

/** Starts the OpenTelemetry SDK if the `OTEL_` variables name somewhere to export to, and otherwise loads nothing. */
export async function startTelemetry(serviceName: string, log?: Log): Promise<Telemetry> {
  const [traces, metrics, logs] = [isWanted('TRACES'), isWanted('METRICS'), isWanted('LOGS')];
  if (!(traces || metrics || logs) || variable('SDK_DISABLED')?.toLowerCase() === 'true') return { async close() {} };

  const { NodeSDK, resources } = await import('@opentelemetry/sdk-node');
  const { defaultResource, resourceFromAttributes, envDetector, hostDetector } = resources;
  const sdk = new NodeSDK({
    // What the detectors find, OTEL_SERVICE_NAME included, wins over this.
    resource: defaultResource().merge(
      resourceFromAttributes({ 'service.name': serviceName, 'process.pid': process.pid }),
    ),
    // The default process detector exports the command line, which may hold a key or a password.
    ...(!variable('NODE_RESOURCE_DETECTORS') && { resourceDetectors: [hostDetector, envDetector] }),
    ...(!traces && { spanProcessors: [] }),
    ...(!metrics && { metricReaders: [] }),
    ...(!logs && { logRecordProcessors: [] }),
  });
  sdk.start();
  return {
    async close() {
      const flushed = sdk.shutdown().then(() => undefined, messageOf);
      const reason = await Promise.race([flushed, setTimeout(FLUSH_LIMIT_MS, 'no answer in time', { ref: false })]);
      if (reason !== undefined) log?.warn({ reason }, 'the last telemetry could not be exported');
    },
  };
}
