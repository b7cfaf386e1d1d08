// npm run faults -- [--seed N] [--rounds N]
import { parseArgs } from 'node:util';
import { cleanUp } from '../support/cleanup.ts';
import { runFaults } from './run.ts';

const { values } = parseArgs({
  options: { seed: { type: 'string', default: '1' }, rounds: { type: 'string', default: '10' } },
});
process.once('SIGINT', () => cleanUp().then(() => process.exit(130)));
try {
  const started = Date.now();
  const result = await runFaults({
    seed: Number(values.seed),
    rounds: Number(values.rounds),
    log: console.error,
  });
  console.log({ ...values, seconds: Math.round((Date.now() - started) / 1000), ...result });
  process.exitCode = result.violations.length > 0 ? 1 : 0;
} finally {
  await cleanUp();
}
