/** Label values are the controller's own words and numbers, or the names of namespaces, so they need no escaping. */
type Labels = Record<string, string>;

const SECONDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, Number.POSITIVE_INFINITY];

class Family {
  private readonly name: string;
  private readonly series = new Map<string, number | (() => number)>();

  constructor(
    name: string,
    private readonly type: 'counter' | 'gauge' | 'histogram',
    private readonly help: string,
  ) {
    this.name = `perdure_controller_${name}`;
  }

  add(labels: Labels, amount = 1, suffix = ''): void {
    const series = this.seriesOf(labels, suffix);
    this.series.set(series, Number(this.series.get(series) ?? 0) + amount);
  }

  /** A function is asked at each scrape. */
  set(labels: Labels, value: number | (() => number)): void {
    this.series.set(this.seriesOf(labels), value);
  }

  observe(labels: Labels, seconds: number): void {
    for (const bound of SECONDS) {
      this.add({ ...labels, le: Number.isFinite(bound) ? String(bound) : '+Inf' }, Number(seconds <= bound), '_bucket');
    }
    this.add(labels, seconds, '_sum');
    this.add(labels, 1, '_count');
  }

  render(): string {
    const lines = [...this.series].map(([name, value]) => `${name} ${typeof value === 'number' ? value : value()}\n`);
    return `# HELP ${this.name} ${this.help}\n# TYPE ${this.name} ${this.type}\n${lines.join('')}`;
  }

  private seriesOf(labels: Labels, suffix = ''): string {
    const pairs = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
    return `${this.name}${suffix}${pairs.length > 0 ? `{${pairs.join(',')}}` : ''}`;
  }
}

export function createMetrics() {
  const metrics = {
    leader: new Family('leader', 'gauge', 'Whether this replica holds the lease.'),
    objects: new Family('objects', 'gauge', 'Objects in the watched namespaces.'),
    queueDepth: new Family('queue_depth', 'gauge', 'Objects that are due or being reconciled.'),
    reconciles: new Family('reconciles_total', 'counter', 'Reconciliations, by outcome.'),
    reconcileSeconds: new Family('reconcile_duration_seconds', 'histogram', 'How long a reconciliation took.'),
    requests: new Family('kubernetes_requests_total', 'counter', 'Answers from the API server.'),
    watchUp: new Family('watch_up', 'gauge', 'Whether a kind is listed and watched in a namespace.'),
    watchFaults: new Family('watch_faults_total', 'counter', 'Lists and watches that failed, by cause.'),
  };
  // Prometheus's `increase()` misses what a series begins with.
  for (const kind of ['Workflow', 'Schedule']) {
    for (const outcome of ['retrying', 'stalled', 'error']) metrics.reconciles.add({ kind, outcome }, 0);
    for (const cause of ['gone', 'silence', 'error']) metrics.watchFaults.add({ kind, cause }, 0);
  }
  metrics.watchFaults.add({ kind: 'Run', cause: 'error' }, 0);
  return metrics;
}

export type Metrics = ReturnType<typeof createMetrics>;

/** Prometheus's text format. */
export function renderMetrics(metrics: Metrics): string {
  return Object.values(metrics)
    .map((family) => family.render())
    .join('');
}
