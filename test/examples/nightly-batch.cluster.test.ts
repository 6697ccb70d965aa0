import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { createProject } from '../cli/project.js';
import { installChart } from '../kubernetes/chart.js';
import { startKubernetes } from '../stack/index.js';
import { example } from './programs.js';

test('the nightly batch runs from its Schedule, and its Workflow shows the outcome', async () => {
  const project = createProject();
  const kubernetes = await startKubernetes();
  onTestFinished(() => kubernetes.stop());
  const values = parse(readFileSync(example('nightly-batch/values.yaml'), 'utf8'));
  const release = await installChart(kubernetes, { values });
  onTestFinished(() => release.close());
  await release.start('node');
  await release.start('controller');
  const kubectl = (...args) => kubernetes.runKubectl(['--namespace=billing', ...args]);
  const access = async (key) => ({
    PERDURE_URL: release.url,
    PERDURE_NAMESPACE: values.workers.statements.namespace,
    PERDURE_API_KEY: await release.key(key),
  });

  // With no kubelet to run the image, this does what its Dockerfile does.
  project.write('workflows.mts', readFileSync(example('nightly-batch/workflows.ts'), 'utf8'));
  await project.start(['worker', 'workflows.mts'], await access('worker'));

  await kubectl('create', 'namespace', 'billing');
  await kubectl('apply', '--filename', example('nightly-batch/schedule.yaml'));
  await kubectl('wait', 'schedule/statements', '--for=condition=Ready');
  expect(await project.run(['schedule', 'trigger', 'statements'], await access('writer'))).toMatchObject({ code: 0 });
  const latest = async () => JSON.parse(await kubectl('get', 'workflows', '--output=json')).items[0]?.status;
  await expect
    .poll(latest, { interval: 500 })
    .toMatchObject({ phase: 'Completed', state: '249 sent, 1 failed', result: { sent: 249, failed: [113] } });
}, 900_000);
