import type { KubernetesApi } from './kubernetes/api.js';
import type { Metrics } from './metrics.js';
import type { ControllerSettings } from './settings.js';

/** What every part of one controller process shares. */
export interface Context {
  settings: ControllerSettings;
  api: KubernetesApi;
  metrics: Metrics;
}
