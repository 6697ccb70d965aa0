import { readFile, writeFile } from 'node:fs/promises';
import { expect, onTestFinished, test } from 'vitest';
import { range } from '../cluster/harness.js';
import { runPerdure } from '../support/processes.js';
import { startProxy } from '../support/tcp-proxy.js';
import { conditionOf, manifest, metric, useInstallation } from './operator.js';
import { executions } from './workflows.js';

const installation = useInstallation(1);
const { space } = installation;

/** Each test's controllers see only its namespace, and have the Lease to themselves. */
async function startController(namespace: string, env: Record<string, string> = {}) {
  const controller = await installation.release.start('controller', { PERDURE_WATCH_NAMESPACES: namespace, ...env });
  onTestFinished(async () => void (await controller.stop()));
  return controller;
}

const leads = (controller: { url: string }) => metric(controller, /_leader /);

test('the leader is killed while 500 Workflows are applied; each runs once; then only the Lease is written', async () => {
  const home = await space('crowd');
  await home.startWorker();
  const leader = await startController('crowd', { PERDURE_LEASE_DURATION: '5s' });
  await expect.poll(() => leads(leader)).toBe(1);
  const standby = await startController('crowd');
  expect([await leads(standby), (await fetch(`${standby.url}/readyz`)).status]).toEqual([0, 200]);

  executions.onEach = () => void (executions.ids.length === 60 && leader.signal('SIGKILL'));
  const names = range(500).map((index) => `job-${index}`);
  // With `allow`, only the controller stands between an object and a second run.
  await home.apply(...names.map((name) => manifest(name, { type: 'once', input: name, idReuse: 'allow' })));
  expect((await leader.exited).signal).toBe('SIGKILL');
  const settled = async () => {
    const { items } = await home.get('workflows');
    return items.filter(({ metadata, status }) => status.result === metadata.name && !metadata.finalizers?.length)
      .length;
  };
  await expect.poll(settled, { interval: 2000, timeout: 150_000 }).toBe(500);
  expect(executions.ids.toSorted()).toEqual(names.toSorted());
  await expect.poll(() => home.client.count(), { interval: 500 }).toBe(500);

  const awkward = [null, { none: null, large: 1e21, half: 0.1, '<key>': '\u2028' }];
  await home.apply(
    ...awkward.map((input, index) => manifest(`awkward-${index}`, { type: 'echo', input })),
    manifest('open', { type: 'collect' }),
    manifest('unserved', { type: 'unknown' }),
    manifest('yearly', { cron: '@yearly', workflow: { type: 'echo', input: awkward, retry: {} } }, 'Schedule'),
  );
  await home.kubectl('wait', '--for=condition=Complete', 'workflow/awkward-0', 'workflow/awkward-1');
  await home.reaches('workflow/open', 'Running');
  await home.reaches('workflow/unserved', 'WaitingForWorker');
  await home.reaches('schedule/yearly', 'Scheduled');
  await expect.poll(() => metric(standby, /queue_depth/)).toBe(0);
  expect(await standby.stop()).toEqual({ code: 0, signal: null });
  expect(
    (
      await installation.kubernetes.runKubectl(['get', 'leases', '-n=perdure', '-o=jsonpath={..holderIdentity}'])
    ).trim(),
  ).toBe('');

  const idle = await startController('crowd', { PERDURE_RESYNC_INTERVAL: '2s' });
  await expect.poll(() => metric(idle, /reconciles_total.*Workflow/), { interval: 300 }).toBeGreaterThan(3 * 504);
  await expect.poll(() => metric(idle, /requests_total.*PUT/), { interval: 300 }).toBeGreaterThan(1);
  expect(await metric(idle, /requests_total.*(POST|PATCH|DELETE)/)).toBe(0);
  expect(leader.output + standby.output + idle.output).not.toMatch(/forbidden/i);
}, 300_000);

test('a watch that goes silent is replaced, and what it missed is reconciled', async () => {
  const { kubernetes } = installation;
  const home = await space('silence');
  await home.startWorker();
  const { port } = new URL(kubernetes.url);
  const proxy = await startProxy(kubernetes.url);
  const kubeconfig = await kubernetes.kubeconfigFor('perdure', 'perdure-controller');
  await writeFile(kubeconfig, (await readFile(kubeconfig, 'utf8')).replace(`:${port}"`, `:${proxy.port}"`));
  const controller = await startController('silence', { KUBECONFIG: kubeconfig, PERDURE_WATCH_TIMEOUT: '2s' });
  await home.apply(manifest('before', { type: 'echo' }));
  await home.reaches('workflow/before', 'Completed');

  proxy.forgetConnections();
  await home.apply(manifest('after', { type: 'echo' }));
  await home.reaches('workflow/after', 'Completed');
  expect(await metric(controller, /watch_faults_total.*Workflow.*silence/)).toBeGreaterThan(0);
});

test('after 410 Gone it lists again, and tells a re-created object from the old one', async () => {
  const { apiServer } = installation.kubernetes;
  const home = await space('gone');
  await home.startWorker();
  const controller = await startController('gone');
  const job = (input: string) => manifest('job', { type: 'echo', input, idReuse: 'allow', deletionPolicy: 'Orphan' });
  await home.apply(job('first'), manifest('extra', { type: 'echo', deletionPolicy: 'Orphan' }));
  await home.kubectl('wait', '--for=condition=Complete', 'workflows', '--all');

  // A restarted API server cannot resume a watch from before its start.
  controller.signal('SIGSTOP');
  try {
    await apiServer.kill();
    await apiServer.restart();
    await home.kubectl('delete', 'workflows', '--all');
    await home.apply(job('second'));
  } finally {
    controller.signal('SIGCONT');
  }
  expect((await home.reaches('workflow/job', 'Completed')).status.result).toBe('second');
  expect(await metric(controller, /watch_faults_total.*Workflow.*gone/)).toBeGreaterThan(0);
  expect(await metric(controller, /_objects.*Workflow/)).toBe(1);
});

test('an outage of the runtime shows on new objects only, and is caught up with', async () => {
  const [home, unwatched] = [await space('outage'), await space('unwatched')];
  await home.startWorker();
  const proxy = await startProxy(installation.release.url);
  const controller = await startController('outage', { PERDURE_URL: proxy.url });
  await unwatched.apply(manifest('elsewhere', { type: 'echo' }));
  await home.apply(manifest('old', { type: 'collect' }));
  await home.reaches('workflow/old', 'Running');

  proxy.cut();
  await home.client.handle('old').signal('note', 'end');
  await home.apply(manifest('new', { type: 'echo' }));
  const waiting = await home.reaches('workflow/new', 'RuntimeUnavailable');
  expect([waiting.status.observedGeneration, conditionOf(waiting, 'Reconciling').status]).toEqual([-1, 'True']);
  await controller.waitFor(/a watch of Perdure failed/);
  await home.reaches('workflow/old', 'Running');

  proxy.mend();
  await home.reaches('workflow/old', 'Completed');
  await home.reaches('workflow/new', 'Completed');
  expect((await unwatched.get('workflow/elsewhere')).status).toEqual({ observedGeneration: -1 });
});

test('a controller with no cluster, or a bad setting, says so at once', async () => {
  const { directory, kubeconfig } = installation.kubernetes;
  const env = { HOME: directory, KUBECONFIG: undefined, KUBERNETES_SERVICE_HOST: undefined };
  for (const [args, complaint] of [
    [[], /No Kubernetes cluster is configured/],
    [['--kubeconfig', `${directory}/absent`], /Cannot read the kubeconfig.*absent/],
    [['--kubeconfig', kubeconfig, '--watch-namespaces', 'a,../b'], /--watch-namespaces.*"\.\.\/b"/s],
  ] as const) {
    const { code, stderr } = await runPerdure(['controller', '--port=0', '--url', installation.release.url, ...args], {
      env,
    });
    expect([code, stderr]).toEqual([2, expect.stringMatching(complaint)]);
  }
});

// Last, since it takes the CRDs away.
test('a blocked deletion says why, and both documented escapes work', async () => {
  const home = await space('stuck');
  await home.startWorker();
  const proxy = await startProxy(installation.release.url);
  const controller = await startController('stuck', { PERDURE_URL: proxy.url });
  await home.apply(manifest('a', { type: 'collect' }), manifest('b', { type: 'collect' }));
  await home.kubectl('wait', '--for=condition=Ready', 'workflows', '--all');

  proxy.cut();
  await home.kubectl('delete', 'workflow/a', '--wait=false');
  const blocked = await home.reaches('workflow/a', 'DeletionBlocked');
  expect(conditionOf(blocked, 'Ready').message).toMatch(new RegExp(`Orphan.*${proxy.url}`));
  await home.patch('workflow/a', { deletionPolicy: 'Orphan' });
  await expect.poll(() => home.names('workflows'), { interval: 200 }).toEqual(['b']);

  await controller.stop();
  const crds = ['crd', 'workflows.perdure.dev', 'schedules.perdure.dev'];
  await home.kubectl('delete', ...crds, '--wait=false');
  const held = async () => {
    const { items } = await home.get('workflows,schedules', '--all-namespaces');
    return items.map(({ kind, metadata }) => `${metadata.namespace} ${kind}/${metadata.name}`);
  };
  // Finished objects have no finalizer, so only the open ones are left.
  await expect
    .poll(async () => (await held()).filter((each) => /^stuck|job-/.test(each)), { interval: 500 })
    .toEqual(['stuck Workflow/b']);
  for (const [namespace, target] of (await held()).map((each) => each.split(' '))) {
    await home.kubectl(
      'patch',
      target,
      `--namespace=${namespace}`,
      '--type=merge',
      '-p={"metadata":{"finalizers":null}}',
    );
  }
  await home.kubectl('wait', '--for=delete', ...crds, '--timeout=90s');
  expect((await home.client.handle('b').describe()).status).toBe('RUNNING');
});
