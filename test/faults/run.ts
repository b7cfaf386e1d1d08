import { setTimeout as sleep } from 'node:timers/promises';
import { sha256 } from '../support/packages.ts';
import { startWheelgate } from '../support/wheelgate.ts';
import { FAULTS, heal } from './faults.ts';
import { buildWorld, seeded } from './world.ts';

const BLOCK_DEADLINE = 1000;
const PATIENCE = 45_000;

/** Injects every fault `rounds` times, in seeded order, under load. Gives what went wrong. */
export async function runFaults({ seed, rounds, log = (_: string) => undefined }) {
  const world = await buildWorld();
  const [schedule, random] = [seeded(seed), seeded(seed + 1)];
  const counts = new Map();
  const violations = [];
  const blocks = [];
  const fields = [];
  let fault = 'none';
  let running = true;
  let workerKilledAt = 0;
  const count = (what) => counts.set(what, (counts.get(what) ?? 0) + 1);
  const violation = (text) => violations.push(`${text} (during: ${fault})`);

  /** Undefined when the replica was not there, which its clients' retries would cover. */
  async function ask(kind, request) {
    const [sentAt, sentDuring] = [Date.now(), fault];
    const outcome = await Promise.race([
      request(random.pick(world.replicas)).catch(() => undefined),
      sleep(PATIENCE, 'silence', { ref: false }),
    ]);
    // A connection that Node's cluster is handing to a worker as it dies is never answered.
    if (outcome === 'silence' && Math.abs(sentAt - workerKilledAt) > 2000)
      violation(`${kind} hung, from ${sentDuring} on`);
    const response = outcome === 'silence' ? undefined : outcome;
    count(
      `${kind} ${response ? (response.complete ? response.status : 'broken off') : 'no answer'}`,
    );
    if (response?.status === 404 || response?.status === 500)
      violation(`${kind} answered ${response.status}: ${response.phrase}`);
    return response;
  }

  async function readPage() {
    const { project, filename } = random.pick(world.files);
    const response = await ask('page', (replica) => replica.page(project));
    if (response?.status === 200 && response.complete && !response.text.includes(filename))
      violation(`the page lacks ${filename}`);
  }

  async function download() {
    const file = random.pick(world.files);
    const strict = world.strict;
    const response = await ask('download', (replica) => replica.file(file));
    if (response?.status !== 200) return;
    if (response.complete && sha256(response.body) !== file.sha256)
      violation(`wrong bytes completed ${file.filename}`);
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
    if (file)
      await random
        .pick(world.replicas)
        .file(file)
        .catch(() => undefined);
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
    // The second counts from the acknowledgement, or from the end of an outage that began within it.
    const dueAt = ({ at }) =>
      world.outages.reduce(
        (due, { from, to }) => (from < due && to > at ? Math.max(due, to + BLOCK_DEADLINE) : due),
        at + BLOCK_DEADLINE,
      );
    const due = blocks.filter((block) => dueAt(block) < now);
    const block = random.below(2) ? due.at(-1) : random.pick(due);
    const response =
      block && (await ask('blocked download', (replica) => replica.file(block.file)));
    if (response?.status === 200)
      violation(`${block.file.filename} was served ${now - block.at} ms after its block`);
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
        if (fault === 'kill -9 a worker') workerKilledAt = Date.now();
        await FAULTS[fault](world, schedule);
        await sleep(fault.startsWith('upstream') ? 2200 : 300);
        for (const replica of world.replicas.filter(({ isRunning }) => !isRunning()))
          throw new Error(`a replica died (${fault}):\n${replica.output.stderr.slice(-2000)}`);
      }
    }
  } finally {
    running = false;
    await Promise.all(load);
  }

  // A new replica has no copy of its own, so it shows what the store really holds.
  fault = 'the final check';
  await heal(world);
  for (const replica of [...world.replicas, await startWheelgate(world.settings)]) {
    const { overrides } = (await replica.admin('GET', 'overrides')).json;
    const kept = new Map(overrides.map(({ project, api }) => [project, api.document.fields]));
    for (const { project, field } of fields)
      if (!kept.get(project)?.[field]) violation(`the acknowledged write ${field} was lost`);
  }
  return {
    violations,
    counts: Object.fromEntries([...counts].sort()),
    faults: rounds * Object.keys(FAULTS).length,
    realDisk: world.disk !== undefined,
  };
}
