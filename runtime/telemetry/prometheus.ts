import { PrometheusSerializer } from '@opentelemetry/exporter-prometheus';
import {
  AggregationTemporality,
  DataPointType,
  type MetricData,
  type ResourceMetrics,
} from '@opentelemetry/sdk-metrics';
import type { Metric } from './series.js';

const POINT_TYPES = { counter: DataPointType.SUM, gauge: DataPointType.GAUGE, histogram: DataPointType.HISTOGRAM };
const UNUSED_TIMES = { startTime: [0, 0], endTime: [0, 0] };

// No prefix, timestamps, resource labels, target_info or scope labels.
const serializer = new PrometheusSerializer(undefined, false, undefined, true, true);

function toMetricData({ name, help, type, points }: Metric): MetricData {
  return {
    descriptor: { name, description: help, unit: '' },
    aggregationTemporality: AggregationTemporality.CUMULATIVE,
    dataPointType: POINT_TYPES[type],
    isMonotonic: type === 'counter',
    dataPoints: points.map((point) => ({ ...point, ...UNUSED_TIMES })),
  } as MetricData;
}

export function toPrometheusText(metrics: Metric[]): string {
  const scopeMetrics = [{ scope: { name: 'perdure' }, metrics: metrics.map(toMetricData) }];
  return serializer.serialize({ resource: { attributes: {} }, scopeMetrics } as ResourceMetrics);
}
