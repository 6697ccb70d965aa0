import type { Step } from '../harness/load.js';

interface SystemFacts {
  title: string;
  /** What it calls each kind of step that it has. The first is the default. */
  steps: Partial<Record<Step, string>>;
  /** More callers than this only wait in its queue, and would stretch a turn to a minute. */
  maxCallers?: number;
}

const PERDURE_STEPS = { call: 'ctx.call', run: 'ctx.run' };

export type SystemName = 'embedded' | 'cluster' | 'restate' | 'temporal' | 'dbos';

const SYSTEMS: Record<SystemName, SystemFacts> = {
  embedded: { title: 'Perdure embedded', steps: PERDURE_STEPS },
  cluster: { title: 'Perdure cluster', steps: PERDURE_STEPS },
  restate: { title: 'Restate', steps: { call: 'service call', run: 'ctx.run' } },
  temporal: { title: 'Temporal', steps: { call: 'activity', run: 'local activity' }, maxCallers: 64 },
  dbos: { title: 'DBOS', steps: { run: 'step' } },
};

/** Each line is a contender, or the ratio of two. */
export const COMPARISONS: Record<string, { about: string; lines: string[]; callers: number[] }> = {
  peers: {
    about: 'Both modes beside Temporal, Restate and DBOS, with both kinds of step',
    lines: [
      'cluster/temporal',
      'cluster/restate',
      'cluster:run/temporal:run',
      'cluster:run/restate:run',
      'embedded/restate:run',
      'embedded:run/restate:run',
      'embedded/dbos',
      'embedded:run/dbos',
    ],
    callers: [1, 256],
  },
  callers: {
    about: "A cluster against Restate's service calls, from one caller to 1,024",
    lines: ['cluster/restate'],
    callers: [1, 16, 64, 256, 1024],
  },
  shards: {
    about: '16 and 64 shards against one',
    lines: ['cluster:shards=16/cluster:shards=1', 'cluster:shards=64/cluster:shards=1'],
    callers: [64],
  },
  nodes: { about: 'Three nodes against one', lines: ['cluster:nodes=3/cluster'], callers: [256] },
  messages: {
    about: 'Messages between two nodes, and between four',
    lines: ['cluster:nodes=4/cluster:nodes=2'],
    callers: [256],
  },
};

const DEFAULT_CALLERS = [1, 256];

/** One set of processes, which stays up for a whole comparison. */
export interface SystemSpec {
  name: SystemName;
  /** Tells it from the comparison's other systems. */
  title: string;
  nodes: number;
  shards?: number;
  /** The other checkout of Perdure that it runs from. */
  baseline?: string;
}

/** What takes one turn in each round: a system, a kind of step and a number of callers. */
export interface Entry {
  system: SystemSpec;
  step: Step;
  /** Names the system and the step. */
  label: string;
  /** On all nodes together. */
  callers: number;
}

export interface Plan {
  /** Fit for a file's name. */
  name: string;
  systems: SystemSpec[];
  /** In the order of the first round, in which the sides of a ratio are close together. */
  entries: Entry[];
  ratios: [subject: Entry, against: Entry][];
}

export const isPerdure = ({ name }: SystemSpec) => name === 'embedded' || name === 'cluster';
export const fileNameOf = (text: string) => (text.toLowerCase().match(/[a-z\d]+/g) ?? []).join('-');

interface Contender {
  name: SystemName;
  step: Step;
  nodes?: number;
  shards?: number;
}

/** Reads a system's name with its options, such as `cluster:run:nodes=3`. */
function parseContender(text: string): Contender {
  const [name, ...options] = text.split(':') as [SystemName, ...string[]];
  if (!Object.hasOwn(SYSTEMS, name)) {
    const choices = (table: object) => Object.keys(table).join(', ');
    throw new Error(`"${name}" is neither a system (${choices(SYSTEMS)}) nor a comparison (${choices(COMPARISONS)}).`);
  }
  const steps = Object.keys(SYSTEMS[name].steps) as Step[];
  const contender: Contender = { name, step: steps[0] };
  for (const option of options) {
    const size = name === 'cluster' && option.match(/^(nodes|shards)=([1-9]\d*)$/);
    if (size) contender[size[1]] = Number(size[2]);
    else if (steps.includes(option as Step)) contender.step = option as Step;
    else {
      const choices = name === 'cluster' ? [...steps, 'nodes=N', 'shards=N'] : steps;
      throw new Error(`${name} has no option "${option}". It has ${choices.join(', ')}.`);
    }
  }
  return contender;
}

function titleOf({ name, nodes = 1, shards }: Contender, baseline?: string): string {
  const details = [nodes > 1 && `${nodes} nodes`, shards && `${shards} shard${shards > 1 ? 's' : ''}`];
  const shown = [...details, baseline && 'baseline'].filter(Boolean);
  return SYSTEMS[name].title + (shown.length > 0 ? ` (${shown.join(', ')})` : '');
}

function remember<Value>(known: Map<string, Value>, key: string, value: Value): Value {
  if (!known.has(key)) known.set(key, value);
  return known.get(key) as Value;
}

/** `text` names a comparison, or is one line. With a baseline, each entry of Perdure is also compared with that. */
export function planComparison(text: string, options: { callers?: number[]; baseline?: string }): Plan {
  const { lines, callers } = Object.hasOwn(COMPARISONS, text)
    ? COMPARISONS[text]
    : { lines: [text], callers: DEFAULT_CALLERS };
  const systems = new Map<string, SystemSpec>();
  const entries = new Map<string, Entry>();
  const ratios = new Map<string, [Entry, Entry]>();
  const keyOf = ({ label, callers }: Entry) => `${label} ${callers}`;
  const addRatio = (...sides: [Entry, Entry]) => remember(ratios, sides.map(keyOf).join(), sides);

  function addEntry(contender: Contender, callersPerNode: number, baseline?: string): Entry {
    const { name, step, nodes = 1, shards } = contender;
    const { steps, maxCallers = Number.POSITIVE_INFINITY } = SYSTEMS[name];
    const title = titleOf(contender, baseline);
    const system = remember(systems, title, { name, title, nodes, shards, baseline });
    const callers = Math.min(callersPerNode * nodes, maxCallers);
    const entry = { system, step, label: `${title}, ${steps[step]}`, callers };
    return remember(entries, keyOf(entry), entry);
  }

  for (const count of options.callers ?? callers) {
    for (const line of lines) {
      const sides = line.split('/').map((side) => {
        const contender = parseContender(side);
        const entry = addEntry(contender, count);
        if (options.baseline && isPerdure(entry.system)) addRatio(entry, addEntry(contender, count, options.baseline));
        return entry;
      });
      if (sides.length > 2) throw new Error(`A ratio has two sides, and "${line}" has ${sides.length}.`);
      if (sides.length === 2) addRatio(sides[0], sides[1]);
    }
  }
  return {
    name: fileNameOf(text),
    systems: [...systems.values()],
    entries: [...entries.values()],
    ratios: [...ratios.values()],
  };
}
