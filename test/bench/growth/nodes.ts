import { scoped } from '../harness/scope.js';
import { sum } from '../harness/statistics.js';
import { measure } from '../harness/system.js';
import type { Deployment } from '../perdure/deployment.js';
import { type Figure, type Scenario, warmUp } from './scenario.js';

const NODE_COUNTS = [1, 2, 4];
const CALLERS = [1, 256];
/** How far above the smaller cluster's figure is still noise. */
const NO_GROWTH = 1.1;
const LINK_MESSAGES = /^perdure_link_messages_total(?:\{.*\})? (\S+)/gm;

/** NaN if no node exports the counter. */
async function linkMessages({ urls }: Deployment): Promise<number> {
  const pages = await Promise.all(urls.map(async (url) => (await fetch(`${url}/metrics`)).text()));
  const counts = [...pages.join('\n').matchAll(LINK_MESSAGES)].map(([, count]) => Number(count));
  return counts.length > 0 ? sum(counts) : Number.NaN;
}

async function costsPerWorkflow(system: Deployment, callers: number, seconds: number) {
  const counters = async () => ({
    records: Number(await system.cluster?.records()),
    links: await linkMessages(system),
  });
  const before = await counters();
  const { workflows, commitsPerWorkflow, usage } = await measure(system, { step: 'call', callers, seconds });
  const after = await counters();
  const nodes = system.urls.length;
  return {
    callers,
    nodes,
    commits: commitsPerWorkflow,
    records: (after.records - before.records) / workflows,
    links: (after.links - before.links) / workflows,
    cpuMs: usage.node.cpuMs / workflows,
  };
}

type Costs = Awaited<ReturnType<typeof costsPerWorkflow>>;

function compare(all: Costs[]): Figure[] {
  // The first of each series is what the others are held to.
  const series = (name: string, of: (costs: Costs) => number, members = all, judged = true) =>
    members.map((costs, index) => ({
      name: `${name}: ${costs.callers} caller(s), ${costs.nodes} node(s)`,
      value: of(costs),
      target: judged && index > 0 ? { atMost: NO_GROWTH * of(members[0]) } : undefined,
    }));
  const linked = all.filter(({ nodes }) => nodes > 1);
  return [
    ...series('Commits', ({ commits }) => commits),
    ...series('Kafka records', ({ records }) => records),
    ...series('Link messages', ({ links }) => links, linked, false),
    // Of n nodes, another than the one at hand owns the workflow n - 1 times in n. That share tends to 1, not to n.
    ...series('Link messages if all crossed', ({ links, nodes }) => (links * nodes) / (nodes - 1), linked),
    ...series('CPU ms of the nodes', ({ cpuMs }) => cpuMs, all, false),
  ];
}

export const nodes: Scenario = {
  about: 'What one workflow costs with one, two and four nodes',
  only: 'cluster',
  async run({ deploy, seconds }) {
    const all: Costs[] = [];
    for (const count of NODE_COUNTS) {
      await scoped(async (scope) => {
        const { system } = await deploy({ scope, nodes: count });
        await warmUp(system, seconds);
        for (const callers of CALLERS) all.push(await costsPerWorkflow(system, callers, 2 * seconds));
      });
    }
    return CALLERS.flatMap((callers) => compare(all.filter((costs) => costs.callers === callers)));
  },
};
