import { expect, onTestFinished, test } from 'vitest';
import { resultOf, TestCluster } from '../cluster/harness.js';
import { startCollector } from './collector.js';
import { CALLER, JOURNEY, TRACE_ID, traceparent, travel } from './journey.js';

test("one trace crosses Kafka, from a client and from a record's header", async () => {
  const collector = await startCollector();
  const cluster = new TestCluster(4);
  onTestFinished(() => cluster.drop());
  const node = await cluster.startNode(collector.env);
  const { traceId, worker } = await travel(node.url, collector.env);

  const value = JSON.stringify({ v: 1, kind: 'start', id: 'by-record', type: 'errand' });
  await cluster.produce([{ value, headers: { traceparent } }]);
  expect(await resultOf(node.client, 'by-record')).toBe(TRACE_ID);
  expect(await (await fetch(`${node.url}/metrics`)).text()).toContain('perdure_owned_shards 4\n');

  await worker.stop();
  await node.stop();
  expect(collector.linksOf(traceId)).toEqual(JOURNEY);
  expect(collector.linksOf(TRACE_ID)).toContain(`${CALLER} > workflow errand @second`);
});
