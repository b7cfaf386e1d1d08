// Sends reads and writes to the replicas while faults are injected, and records each violation: a
// hang, a 404 or 500, wrong bytes, a blocked file that is served, or a lost write.
import { setTimeout as sleep } from 'node:timers/promises';
import { sha256 } from '../support/packages.ts';
import { startWheelgate } from '../support/wheelgate.ts';
import { FAULTS, heal } from './faults.ts';
import { buildWorld, seeded } from './world.ts';

/** Every replica must apply a block within this many milliseconds. */
const BLOCK_DEADLINE = 1000;
const REQUEST_TIMEOUT = 45_000;

function outcomeOf(response) {
  if (!response) return 'no answer';
  return response.complete ? response.status : 'broken off';
}

function assertAllRunning(replicas, fault: string) {
  const dead = replicas.find(({ isRunning }) => !isRunning());
  if (dead) throw new Error(`a replica died (${fault}):\n${dead.output.stderr.slice(-2000)}`);
}

/** The acknowledged writes that a replica lacks, listed once for each such replica. */
async function lostWrites(world, writes) {
  await heal(world);
  const lost = [];
  // A new replica has no snapshot, so it shows what is really in the store.
  for (const replica of [...world.replicas, await startWheelgate(world.settings)]) {
    const { overrides } = (await replica.admin('GET', 'overrides')).json;
    const stored = new Map(overrides.map(({ project, api }) => [project, api.document.fields]));
    lost.push(...writes.filter(({ project, field }) => !stored.get(project)?.[field]));
  }
  return lost;
}

/** Injects every fault `rounds` times, in seeded order, under load. */
export async function runFaults({ seed, rounds, log = (_: string) => undefined }) {
  const world = await buildWorld();
  const [schedule, random] = [seeded(seed), seeded(seed + 1)];
  const counts = new Map();
  const violations = [];
  const blocks = [];
  const fields = [];
  let fault = 'none';
  let running = true;
  const count = (what) => counts.set(what, (counts.get(what) ?? 0) + 1);
  const violation = (text) => violations.push(`${text} (during: ${fault})`);

  /** Undefined if the replica did not answer. A refused connection is allowed: clients retry. */
  async function ask(kind, request) {
    const sentDuring = fault;
    const outcome = await Promise.race([
      request(random.pick(world.replicas)).catch(() => undefined),
      sleep(REQUEST_TIMEOUT, 'silence', { ref: false }),
    ]);
    if (outcome === 'silence') violation(`${kind} hung, from ${sentDuring} on`);
    const response = outcome === 'silence' ? undefined : outcome;
    count(`${kind} ${outcomeOf(response)}`);
    if (response?.status === 404 || response?.status === 500) {
      violation(`${kind} answered ${response.status}: ${response.phrase}`);
    }
    return response;
  }

  async function readPage() {
    const { project, filename } = random.pick(world.files);
    const response = await ask('page', (replica) => replica.page(project));
    if (response?.status === 200 && response.complete && !response.text.includes(filename)) {
      violation(`the page lacks ${filename}`);
    }
  }

  async function download() {
    const file = random.pick(world.files);
    const strict = world.strict;
    const response = await ask('download', (replica) => replica.file(file));
    if (response?.status !== 200) return;
    if (response.complete && sha256(response.body) !== file.sha256) {
      violation(`wrong bytes completed ${file.filename}`);
    }
    if (!response.complete && strict && world.strict) violation(`SIGTERM cut ${file.filename}`);
  }

  let attempts = 0;
  async function write() {
    const field = `_w${attempts}`;
    const file = world.targets[attempts++];
    const project = file?.project ?? `t${attempts % 40}`;
    const block = world.targets
      .slice(0, attempts)
      .filter((one) => one.project === project)
      .map(({ filename }) => ({ filename }));
    if (file) {
      await random
        .pick(world.replicas)
        .file(file)
        .catch(() => undefined);
    }
    const response = await ask('write', (replica) =>
      replica.admin('PATCH', `overrides/${project}`, { block, fields: { [field]: true } }),
    );
    if (response?.status < 300) {
      fields.push({ project, field });
      if (file) blocks.push({ file, at: Date.now() });
    }
    await sleep(attempts < world.targets.length ? rounds * 150 : 100);
  }

  async function tryBlocked() {
    const now = Date.now();
    // The deadline runs from the acknowledgement, or from the end of an outage that overlaps it.
    const dueAt = ({ at }) =>
      world.outages.reduce(
        (due, { from, to }) => (from < due && to > at ? Math.max(due, to + BLOCK_DEADLINE) : due),
        at + BLOCK_DEADLINE,
      );
    const due = blocks.filter((block) => dueAt(block) < now);
    const block = random.below(2) ? due.at(-1) : random.pick(due);
    const response =
      block && (await ask('blocked download', (replica) => replica.file(block.file)));
    if (response?.status === 200) {
      violation(`${block.file.filename} was served ${now - block.at} ms after its block`);
    }
  }

  const load = [readPage, readPage, download, download, download, write, tryBlocked].map(
    async (step) => {
      while (running) await Promise.all([step(), sleep(30)]);
    },
  );
  try {
    for (let round = 0; round < rounds; round++) {
      for (fault of schedule.shuffled(Object.keys(FAULTS))) {
        log(fault);
        await FAULTS[fault](world, schedule);
        await sleep(fault.startsWith('upstream') ? 2200 : 300);
        assertAllRunning(world.replicas, fault);
      }
    }
  } finally {
    running = false;
    await Promise.all(load);
  }

  fault = 'the final check';
  for (const { field } of await lostWrites(world, fields)) {
    violation(`the acknowledged write ${field} was lost`);
  }
  return {
    violations,
    counts: Object.fromEntries([...counts].sort()),
    faults: rounds * Object.keys(FAULTS).length,
    realDisk: world.disk !== undefined,
  };
}
