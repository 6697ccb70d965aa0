import type { Log } from '../runtime/common/logging.js';
import type { Resources } from './lifecycle.js';

/** Comes before all else that a command opens, so that it is closed last and has every span. */
export async function openTelemetry(serviceName: string, resources: Resources, log: Log): Promise<void> {
  const { startTelemetry } = await import('../runtime/telemetry/tracing.js');
  const telemetry = await startTelemetry(serviceName, log);
  resources.closeLater(() => telemetry.close());
}
